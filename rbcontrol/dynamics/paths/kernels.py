"""The compiled sweeps along `LANES` paths at a time: forward in time, and back.

A table is frames on top of each other, with one lane for each path.
"""

from typing import NamedTuple

from rbcontrol.dynamics.lanes import LANES, add_outer_products, sparse_sum
from rbcontrol.dynamics.paths.elements import Rows, Slopes
from rbcontrol.dynamics.paths.elements.choice import pull_back, respond
from rbcontrol.dynamics.paths.scheme import Frame, Sparse
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined, lean_kernel

_STRETCH = 64


class Program(NamedTuple):
    """What a step does: `substeps` times the `matrix` and the elements, each for a time `step`.

    An element's slots go from its entry in `firsts` up to the next.
    """

    frame: Frame
    matrix: Sparse
    kinds: Array
    firsts: Array
    constants: Array
    substeps: int
    step: float


class Watch(NamedTuple):
    """A path's peak is the largest of any output times its `upward` or its `downward` factor.

    Each output counts in the steps from its `first` up to its `end`.
    """

    upward: Array
    downward: Array
    first: Array
    end: Array


class Adjoint(NamedTuple):
    """The state of a sweep back in time.

    `table` has two frames of derivatives, and `transposed` carries them back. `slopes` are those
    of all slots. `sums` gathers the derivatives by the entries of the matrix that
    are `wanted`, and `shares` the seeds that each output received.
    """

    transposed: Sparse
    wanted: Sparse
    table: Array
    slopes: Slopes
    sums: Array
    shares: Array


@inlined
def _row(table: Array, matrix: Sparse, row: int, size: int, first: int, second: int) -> None:
    """Find a row of the frame at `second`, from that frame and the one at `first`."""
    start, end = matrix.starts[row], matrix.starts[row + 1]
    sparse_sum(table, second + row, matrix.weights, matrix.columns, start, end, size, first, second)


@inlined
def _rows(table: Array, now: int, before: int, slots: int) -> Rows:
    """Return the `Rows` of the element whose corrections begin at rows `now` and `before`."""
    return Rows(table[now:], table[now + slots :], table[before:], table[before + slots :])


@lean_kernel
def lay_out(inputs: Array, factors: Array, strengths: Array, lanes: Array) -> None:
    """Put each path's inputs in its lane, times their `factors` and their channel's `strengths`.

    A short stretch of each path at a time keeps both sides in the cache.
    """
    steps, channels = factors.shape
    for start in range(0, steps, _STRETCH):
        for s in range(len(inputs)):
            for c in range(channels):
                for k in range(start, min(start + _STRETCH, steps)):
                    lanes[k, c, s] = factors[k, c] * strengths[c, s] * inputs[s, k, c]


@lean_kernel
def forward(
    program: Program,
    watch: Watch,
    inputs: Array,
    start: int,
    end: int,
    table: Array,
    peaks: Array,
    history: Array,
) -> int:
    """Take the steps from `start` up to `end`, from the table's first frame, and raise `peaks`.

    Each substep fills the next frame, and the last is followed by the first. Returns the row at
    which the latest begins. `inputs` are (steps, channels, lanes), and a `history` gets
    every step's outputs.
    """
    frame, matrix, count = program.frame, program.matrix, len(program.kinds)
    size, now = frame.size, 0
    for k in range(start, end):
        for c in range(inputs.shape[1]):
            row, given = table[now + frame.inputs + c], inputs[k, c]
            for s in range(LANES):
                row[s] = given[s]
        before = now
        for _ in range(program.substeps):
            before, now = now, now + size if now + size < len(table) else 0
            for i in range(frame.corrections):
                _row(table, matrix, i, size, before, now)
            for e in range(len(program.firsts) - 1):
                first = program.firsts[e]
                for slot in range(first, program.firsts[e + 1]):
                    _row(table, matrix, frame.signals + slot, size, before, now)
                at = frame.corrections + first
                rows = _rows(table, now + at, before + at, count)
                respond(program.kinds[first], program.constants[first:], program.step, rows)
        for i in range(size - frame.outputs):
            _row(table, matrix, frame.outputs + i, size, before, now)
            output, up, down = table[now + frame.outputs + i], watch.upward[i], watch.downward[i]
            if watch.first[i] <= k < watch.end[i]:
                for s in range(LANES):
                    peaks[s] = max(peaks[s], max(up * output[s], down * output[s]))
            if len(history):
                kept = history[k, i]
                for s in range(LANES):
                    kept[s] = output[s]
    return now


@inlined
def _seed_output(
    watch: Watch,
    i: int,
    k: int,
    output: Array,
    peaks: Array,
    weights: Array,
    square_weight: float,
    seed: Array,
    shares: Array,
) -> bool:
    """Set the derivative by one output in one step, and say whether it may differ from 0."""
    up, down, hits = watch.upward[i], watch.downward[i], 0
    for s in range(LANES):
        seed[s] = 2 * square_weight * output[s]
        hits += max(up * output[s], down * output[s]) == peaks[s]
    if hits and watch.first[i] <= k < watch.end[i]:
        for s in range(LANES):
            if weights[s] and max(up * output[s], down * output[s]) == peaks[s]:
                seed[s] += weights[s] / output[s]
                shares[i] += weights[s]
                weights[s] = 0.0
    return hits > 0 or square_weight != 0


@inlined
def _gather(adjoint: Adjoint, own: int, row: int, tape: Array, size: int, now: int) -> None:
    wanted = adjoint.wanted
    start, end = wanted.starts[row], wanted.starts[row + 1]
    add_outer_products(
        adjoint.sums,
        adjoint.table,
        own + row,
        tape,
        wanted.columns,
        start,
        end,
        size,
        now - size,
        now,
    )


@lean_kernel
def backward(
    program: Program,
    watch: Watch,
    adjoint: Adjoint,
    start: int,
    end: int,
    tape: Array,
    peaks: Array,
    weights: Array,
    square_weights: Array,
) -> None:
    """Carry derivatives back over the steps whose frames `forward` has left on the `tape`.

    They are of Σ weights · log(peaks), plus each step's squared outputs times its
    `square_weights`. A weight is set to 0 once its peak has been passed.
    """
    frame, table, count = program.frame, adjoint.table, len(program.kinds)
    size, transposed = frame.size, adjoint.transposed
    for substep in range(end * program.substeps, start * program.substeps, -1):
        now = (substep - start * program.substeps) * size
        own, later = substep % 2 * size, (substep + 1) % 2 * size
        k = substep // program.substeps - 1
        for i in range(size - frame.outputs):
            row = frame.outputs + i
            seed, output = table[own + row], tape[now + row]
            if substep % program.substeps:
                for s in range(LANES):
                    seed[s] = 0.0
            elif _seed_output(
                watch, i, k, output, peaks, weights, square_weights[k], seed, adjoint.shares
            ):
                _gather(adjoint, own, row, tape, size, now)
        for e in range(len(program.firsts) - 2, -1, -1):
            first, by = program.firsts[e], adjoint.slopes
            at, slots = frame.corrections + first, range(first, program.firsts[e + 1])
            for slot in slots:
                row = frame.corrections + slot
                _row(table, transposed, row, size, later, own)
                for s in range(LANES):
                    table[own + row, s] += by.old[slot, s]
                    table[own + row + count, s] = by.last[slot, s]
            pull_back(
                program.kinds[first],
                program.constants[first:],
                program.step,
                _rows(tape, now + at, now - size + at, count),
                table[own + at :],
                Slopes(by.signal[first:], by.old[first:], by.last[first:], by.constants[first:]),
            )
            for slot in slots:
                for s in range(LANES):
                    table[own + frame.signals + slot, s] += by.signal[slot, s]
                _gather(adjoint, own, frame.signals + slot, tape, size, now)
        for i in range(frame.inputs):
            _row(table, transposed, i, size, later, own)
            _gather(adjoint, own, i, tape, size, now)
