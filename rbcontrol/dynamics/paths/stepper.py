"""Time stepping of a `NonlinearSystem` from rest."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.lanes import LANES
from rbcontrol.dynamics.paths.elements import FURTHER
from rbcontrol.dynamics.paths.kernels import Program, Watch, forward, lay_out
from rbcontrol.dynamics.paths.scheme import Scheme, Sparse
from rbcontrol.dynamics.paths.system import NonlinearSystem
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.packs import aligned_zeros
from rbcontrol.runtime.threads import in_threads

# A path with a state beyond this has diverged.
_DIVERGED = 1e100
NO_HISTORY = np.zeros((0, 0, LANES))


class Stages(NamedTuple):
    """`peaks` are (stages, paths), and NaN if a path diverges. `frames` are (stages, rows, paths).

    Both are as they stand at the end of each stage.
    """

    peaks: Array
    frames: Array


class Stepper:
    """Inputs are (paths, steps, channels), each held over its step of `dt`.

    `factors` (steps, channels) multiply them, and `strengths` multiply each path's ground inputs.
    With `ramped`, further channels give the rise of the ground inputs over each step. Where the
    inputs are white noise over so many `noisy_steps`, negligible couplings are left out. The
    inputs are followed by `quiet_steps` without any, at whose end the residual outputs count.
    No output counts in the first `lead_steps`.
    """

    def __init__(
        self,
        system: NonlinearSystem,
        dt: float,
        substeps: int,
        ramped: bool = False,
        *,
        noisy_steps: int = 0,
        quiet_steps: int = 0,
        lead_steps: int = 0,
    ) -> None:
        self.lead_steps = lead_steps
        self.system, self.dt, self.substeps, self.quiet_steps = system, dt, substeps, quiet_steps
        self.scheme = scheme = Scheme(system, dt / substeps, substeps * ramped)
        self.matrix = scheme.thinned(noisy_steps * substeps) if noisy_steps else scheme.matrix
        self.program = Program(
            scheme.frame,
            Sparse.of(self.matrix),
            system.kinds,
            np.append(np.flatnonzero(system.kinds != FURTHER), len(system.kinds)),
            system.constants,
            substeps,
            scheme.step,
        )

    def watch(self, steps: int, thresholds: Array | float, double: Array | bool) -> Watch:
        """Return the outputs' factors, and the steps in which each one counts.

        An output that cannot reach its threshold is not watched, since it would hide others.
        """
        system, total = self.system, steps + self.quiet_steps
        upward = np.where(system.ceilings > thresholds, 1 / np.asarray(thresholds), 0.0)
        return Watch(
            upward,
            np.where(double, -upward, upward),
            np.where(system.is_residual, total - 1, self.lead_steps),
            np.where(system.is_residual, total, steps),
        )

    def blocks(
        self, inputs: Array, factors: Array, strengths: Array | None, share: range | None = None
    ) -> Iterator[tuple[slice, int, Array]]:
        """Yield each block's paths, their number, and their inputs in lanes, with quiet steps.

        A `share` has the numbers of the blocks that are wanted.
        """
        inputs, system = np.require(inputs, float, ["C", "W"]), self.system
        lanes = aligned_zeros(len(factors) + self.quiet_steps, inputs.shape[2], LANES)
        scales = np.ones((inputs.shape[2], LANES))
        for number in range(math.ceil(len(inputs) / LANES)) if share is None else share:
            first = number * LANES
            some, used = slice(first, first + LANES), min(LANES, len(inputs) - first)
            if strengths is not None:
                scales[: system.ground, :used] = scales[system.inputs :, :used] = strengths[some]
            lanes[..., used:] = 0.0
            lay_out(inputs[some], factors, scales, lanes)
            yield some, used, lanes

    def stages(
        self, inputs: Array, factors: Array, watch: Watch, strengths: Array | None, ends: Array
    ) -> Stages:
        """Run the paths, and keep where they stand at each of the steps `ends`."""
        size = self.program.frame.size
        found = Stages(np.empty((len(ends), len(inputs))), np.empty((len(ends), size, len(inputs))))

        def run(share: range) -> None:
            table = aligned_zeros(2 * size, LANES)
            for some, used, lanes in self.blocks(inputs, factors, strengths, share):
                table[:], peaks = 0.0, np.zeros(LANES)
                for stage, (start, end) in enumerate(pairwise([0, *ends])):
                    last = forward(self.program, watch, lanes, start, end, table, peaks, NO_HISTORY)
                    table[:size] = table[last : last + size]
                    found.peaks[stage, some] = peaks[:used]
                    found.frames[stage, :, some] = table[:size, :used]

        in_threads(run, math.ceil(len(inputs) / LANES))
        # NaN and infinity never leave a state, so the last frame tells.
        states = found.frames[-1, : self.system.states]
        found.peaks[:, ~(np.abs(states).max(axis=0) < _DIVERGED)] = np.nan
        return found

    def peaks(
        self,
        inputs: Array,
        factors: Array,
        thresholds: Array,
        double: Array,
        strengths: Array | None = None,
    ) -> Array:
        """Return each path's largest output over its threshold, or NaN if the path diverged."""
        watch, end = self.watch(len(factors), thresholds, double), len(factors) + self.quiet_steps
        return self.stages(inputs, factors, watch, strengths, np.array([end])).peaks[0]

    def block_histories(self, inputs: Array, factors: Array) -> Iterator[Array]:
        """Yield each block's outputs as (steps, outputs, paths), in the memory of the last."""
        watch, end = self.watch(len(factors), 1.0, True), len(factors) + self.quiet_steps
        table = aligned_zeros(2 * self.program.frame.size, LANES)
        history = aligned_zeros(end, len(self.system.outputs), LANES)
        for _, used, lanes in self.blocks(inputs, factors, None):
            table[:] = 0.0
            forward(self.program, watch, lanes, 0, end, table, np.zeros(LANES), history)
            yield history[..., :used]

    def histories(self, inputs: Array, factors: Array) -> Array:
        """Return the outputs as (paths, steps + 1, outputs), including any quiet steps."""
        blocks = [each.transpose(2, 0, 1).copy() for each in self.block_histories(inputs, factors)]
        return np.pad(np.concatenate(blocks), ((0, 0), (1, 0), (0, 0)))
