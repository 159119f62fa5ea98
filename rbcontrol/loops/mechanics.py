"""The structure and its dampers as one block, from ground motion and forces to responses."""

from collections.abc import Sequence

import numpy as np

from rbcontrol.dynamics.block import Block, above, as_factor, beside
from rbcontrol.dynamics.undamped_modes import SHIFT
from rbcontrol.errors import InputError
from rbcontrol.loops.damper_forces import with_damper_forces
from rbcontrol.models.devices.actuators import Actuator
from rbcontrol.models.devices.bearings import Bearings
from rbcontrol.models.devices.damper import Damper, braced_numbers
from rbcontrol.models.isolation import bearing_lines, with_bearings
from rbcontrol.models.model import Model
from rbcontrol.models.responses import DIRECTIONS, RESPONSES, SHEARS, Point, Response, check_index
from rbcontrol.models.structures.state_space import StateSpaceStructure
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array

# A static flexibility below this share of the whole is left out where it cannot be followed.
_NEGLIGIBLE_FLEXIBILITY = 1e-3


class Mechanics:
    """The structure's degrees of freedom, then one for each mass or inerter of a damper.

    Rows are over the structure's degrees of freedom as given, and then the damper masses.
    `on_states` turns them into rows over the displacements that M, C and K are of.
    C and K include the `bearings`, and what the `actuators` add while they are idle.
    """

    def __init__(
        self,
        structure: Structure,
        dampers: Sequence[Damper],
        actuators: Sequence[Actuator] = (),
        bearings: Sequence[Bearings] = (),
    ) -> None:
        self.structure, self.dampers = structure, dampers
        self.M, self.C, self.K = with_bearings(structure, bearings)
        self.influence = structure.influence_matrix()
        self.given = len(structure.input_columns())
        self.with_mass = [number for number, damper in enumerate(dampers, 1) if damper.has_mass]
        self.braced = braced_numbers(dampers)
        self.columns = self.given + len(self.with_mass)
        if dampers:
            self._attach_dampers()
        if bearings:
            lines = np.pad(bearing_lines(structure, bearings), ((0, 0), (0, len(self.with_mass))))
            self._require_mass("A bearing", lines)
        for number, actuator in enumerate(actuators, 1):
            if actuator.acts_when_idle:
                self._attach_idle(number, actuator)

    @classmethod
    def of(cls, model: Model) -> "Mechanics":
        assert isinstance(model.structure, Structure)
        return cls(model.structure, model.dampers, model.actuators, model.bearings)

    def _require_mass(self, name: str, lines: Array) -> None:
        if self._yields_at_once(lines, lines):
            raise InputError(
                f"{name} is fixed to a point that has no mass. Give that point its real mass."
            )

    def _attach_idle(self, number: int, actuator: Actuator) -> None:
        line, stiffness, damping = (
            self.line(actuator),
            actuator.added_stiffness,
            actuator.added_damping,
        )
        name = "Actuator" if stiffness is None else "Elastic tendon"
        self._require_mass(f"{name} {number}", line[None])
        pattern = np.outer(self.on_states(line), self.on_states(line))
        if stiffness is not None:
            self.K = self.K + as_factor(stiffness) * pattern
        if damping is not None:
            self.C = self.C + as_factor(damping) * pattern

    def _attach_dampers(self) -> None:
        own = len(self.influence)
        size = own + len(self.with_mass)
        embed = np.eye(own, size)
        self.M, self.C, self.K = (embed.T @ each @ embed for each in (self.M, self.C, self.K))
        self.influence = embed.T @ self.influence
        strokes = np.array([self.damper_stroke(i + 1) for i in range(len(self.dampers))])
        for number, stroke in enumerate(self.on_states(strokes), 1):
            stiffness, damping, mass = map(as_factor, self.dampers[number - 1].coefficients())
            if number not in self.braced:
                self.C = self.C + damping * np.outer(stroke, stroke)
            self.K = self.K + stiffness * np.outer(stroke, stroke)
            if number in self.with_mass:
                dof = own + self.with_mass.index(number)
                self.M = self.M + mass * np.diag(np.arange(size) == dof)
                if self.dampers[number - 1].rides:
                    self.influence[dof] = -stroke[:own] @ self.influence[:own]
        self._require_mass("A damper", strokes)

    def on_states(self, rows: Array) -> Array:
        own = self.structure.on_states(rows[..., : self.given])
        return np.concatenate([own, rows[..., self.given :]], axis=-1)

    def _static_flexibility(self, rows: Array, loads: Array) -> Array | None:
        return self.structure.static_flexibility(rows[:, : self.given], loads[:, : self.given])

    def _yields_at_once(self, rows: Array, loads: Array) -> bool:
        """Whether condensed motions are much of what some row moves under some load."""
        static = self._static_flexibility(rows, loads)
        # Samples of a model are not checked, since the model itself was.
        if static is None or not static.size or max(static.ndim, self.K.ndim, self.M.ndim) > 2:
            return False
        both = self.on_states(np.vstack([rows, loads])).T
        sizes = np.sqrt(np.sum(both * np.linalg.solve(self.K + SHIFT * self.M, both), axis=0))
        # A support hardly moves either way, so it is judged by how far other points move.
        usual = np.abs(rows).max(axis=1) / np.sqrt(np.median(np.diag(self.K + SHIFT * self.M)))
        least = _NEGLIGIBLE_FLEXIBILITY * usual
        whole = np.outer(np.maximum(sizes[: len(rows)], least), sizes[len(rows) :])
        return bool((np.abs(static) > _NEGLIGIBLE_FLEXIBILITY * whole).any())

    def _extend(self, row: Array) -> Array:
        return np.append(row, np.zeros(len(self.with_mass))) if self.with_mass else row

    def between(self, lower: int, upper: int, direction: str, point: Point | None) -> Array:
        return self._extend(self.structure.across(lower, upper, direction, point))

    def damper_stroke(self, number: int) -> Array:
        """That of its spring and dashpot, with any brace."""
        check_index(number, len(self.dampers), "damper")
        damper = self.dampers[number - 1]
        if not damper.has_mass:
            return self.between(*damper.levels, damper.direction, damper.point)
        lower = 0 if damper.rides else damper.levels[0]
        row = -self.between(lower, damper.story, damper.direction, damper.point)
        row[self.given + self.with_mass.index(number)] = 1.0
        return row

    def line(self, actuator: Actuator) -> Array:
        """The actuator's stretch; by virtual work, also the pattern of its force."""
        if actuator.driven_damper is not None:
            return self.damper_stroke(actuator.driven_damper)
        if actuator.own_input is not None:
            columns = self.structure.input_columns()
            check_index(actuator.own_input, columns.shape[1], "input")
            return self._extend(columns[:, actuator.own_input - 1])
        return self.between(*actuator.levels, actuator.direction, actuator.point)

    def row(self, response: Response, actuators: Sequence[Actuator]) -> Array:
        """The combination of displacements that the response is, or is a derivative of."""
        index = response.index
        match RESPONSES[response.kind]:
            case "floor":
                return self.between(0, index, response.direction, response.point)
            case "story":
                drift = self.between(index - 1, index, response.direction, response.point)
                if response.kind in SHEARS:
                    return 0 * drift  # it depends on the masses, and comes from `above_story`
                return drift / self.structure.height(index) if "ratio" in response.kind else drift
            case "damper":
                # A force depends on the coefficients, and comes from `with_damper_forces`.
                return self.damper_stroke(index) * (response.kind == "damper-stroke")
            case "actuator":
                return self.line(actuators[index - 1])
        rows = self.structure.output_rows()
        check_index(index, len(rows), "output")
        return self._extend(rows[index - 1])

    def above_story(self, response: Response) -> Array:
        """For a shear, the rigid motion of all that its story carries, over x; else 0."""
        motion = np.zeros(len(self.influence))
        if response.kind not in SHEARS:
            return motion
        floors = self.structure.on_states(self.structure.floor_rows(response.direction, None))
        own, way = floors.shape[1], DIRECTIONS.index(response.direction)
        is_shaken = way < self.influence.shape[1]
        if response.index == 1 and is_shaken:
            return self.influence[:, way]
        if not (
            is_shaken and np.allclose(floors.sum(axis=0), self.influence[:own, way], atol=1e-3)
        ):
            raise InputError(
                "A story shear needs shaking along it, and all of the mass on the floors. Use "
                "'base-shear', or an output of your own."
            )
        motion[:own] = floors[response.index - 1 :].sum(axis=0)
        for i, number in enumerate(self.with_mass):
            if self.dampers[number - 1].rides:
                motion[own + i] = -self.on_states(self.damper_stroke(number))[:own] @ motion[:own]
        return motion

    def loaded_block(self, patterns: Array, lines: Array, *outputs: Array) -> Block:
        """As `block`, with loads in these `patterns` in place of the ground accelerations."""
        loads = np.pad(patterns, ((0, 0), (0, len(self.with_mass))))
        A, B, C, D = self.block(np.vstack([loads, lines]), *outputs)
        B, D = (each[..., self.influence.shape[1] :] for each in (B, D))
        # A story carries the load above it only as it drifts, unlike an actuator across it.
        is_felt = ~np.any(outputs[1], axis=1, keepdims=True) | (
            np.arange(D.shape[-1]) >= len(loads)
        )
        return Block(A, B, C, D * is_felt)

    def block(self, lines: Array, rows: Array, carried: Array, derivatives: Array) -> Block:
        """Inputs: ground accelerations, then a force on each line. States: [x; ẋ].

        Each output is a derivative of its row of `rows`, less that of the `carried` mass's motion.
        """
        size, directions = self.influence.shape
        # Absolute accelerations, from the states and from the forces.
        pushed = _solve_mass(self.M, beside([-self.K, -self.C, self.on_states(lines).T]))
        by_state, by_force = pushed[..., : 2 * size], pushed[..., 2 * size :]
        A = above([np.eye(size, 2 * size, k=size), by_state])
        B = above([np.zeros((size, directions + len(lines))), beside([-self.influence, by_force])])
        is_plain, is_once, is_twice = (derivatives[:, None] == order for order in range(3))
        seen = self.on_states(rows)
        if carried.any():
            seen = seen - carried @ self.M
        C = beside([seen * is_plain, seen * is_once]) + (seen * is_twice) @ by_state
        by_ground = is_twice * self.structure.ground_slip(rows[:, : self.given])
        at_once = (seen * is_twice) @ by_force
        if carried.any():  # the two ends of an actuator within what is carried cancel exactly
            is_shear = np.count_nonzero(carried, axis=1)[:, None] > 0
            at_once = np.where(is_shear, -carried @ self.on_states(lines).T * is_twice, at_once)
        if (static := self._static_flexibility(rows, lines)) is not None:
            at_once = at_once + is_plain * static
            if self._yields_at_once(rows[derivatives > 0], lines):
                raise InputError(
                    "An actuator pushes on a point that has no mass, so the velocity and "
                    "acceleration there are not defined. Give that point its real mass, or use "
                    "its displacement."
                )
        return Block(A, B, C, beside([by_ground, at_once]))


def _solve_mass(M: Array, right: Array) -> Array:
    diagonal = np.diagonal(M, axis1=-2, axis2=-1)
    if np.count_nonzero(M) == np.count_nonzero(diagonal):
        return right / diagonal[..., None]
    return np.linalg.solve(M, right)


def on_kept_states(rows: Array, model: Model) -> Array:
    """Rows over [x; ẋ] of a condensed structure as it was given, brought onto its states.

    Any other rows stay as they are.
    """
    if not (isinstance(model.structure, Structure) and model.structure.notes):
        return rows
    mechanics = Mechanics.of(model)
    if rows.shape[-1] != 2 * mechanics.columns or mechanics.columns == len(mechanics.influence):
        return rows
    return np.hstack([mechanics.on_states(half) for half in np.hsplit(rows, 2)])


def structure_block(model: Model, responses: Sequence[Response]) -> Block:
    """Inputs: ground accelerations or loads, then each actuator's force on its upper level."""
    full = _full_block(model, responses)
    if model.projection is None:
        return full
    restrict, extend = model.projection
    B, C = restrict @ full.B, full.C @ extend
    rates = full.A @ extend
    if model._kept_modes is not None and not np.array_equal(full.A, model._kept_modes.A):
        stray = model._kept_modes.stray(full.A, extend)
        rates = rates - stray
        if any(response.derivative == 2 for response in responses):
            C = C - _full_block(model, responses, integrated=True).C @ stray
    if model.excitation.shaping_filter().D.any():
        # A response that white noise does not drive must stay so, or it would lose its derivative.
        ground = slice(model._drive().inputs)
        smooth = ~(full.C @ full.B[..., ground]).any(axis=-1, keepdims=True)
        C = C - smooth * (C @ B[..., ground]) @ np.linalg.pinv(B[..., ground])
    return Block(restrict @ rates, B, C, full.D)


def _full_block(model: Model, responses: Sequence[Response], integrated: bool = False) -> Block:
    """`integrated` puts for each acceleration the velocity that it is the rate of, and else 0."""
    if isinstance(model.structure, StateSpaceStructure):
        return _own_block(model.structure, model, responses)
    mechanics = Mechanics.of(model)
    braces = [mechanics.damper_stroke(number) for number in mechanics.braced]
    lines = np.reshape([*map(mechanics.line, model.actuators), *braces], (-1, mechanics.columns))
    rows = np.reshape(
        [mechanics.row(r, model.actuators) for r in responses], (-1, mechanics.columns)
    )
    carried = np.reshape(
        [mechanics.above_story(r) for r in responses], (-1, len(mechanics.influence))
    )
    derivatives = np.array([response.derivative for response in responses], int)
    if integrated:
        derivatives = np.where(derivatives == 2, 1, -1)
    if (patterns := model._drive().patterns) is None:
        block = mechanics.block(lines, rows, carried, derivatives)
    else:
        block = mechanics.loaded_block(patterns, lines, rows, carried, derivatives)
    if not (mechanics.braced or any(each.kind == "damper-force" for each in responses)):
        return block
    numbers = range(1, len(model.dampers) + 1)
    strokes = mechanics.on_states(np.array([mechanics.damper_stroke(each) for each in numbers]))
    return with_damper_forces(block, model.dampers, strokes, () if integrated else responses)


def _own_block(
    structure: StateSpaceStructure, model: Model, responses: Sequence[Response]
) -> Block:
    assert structure.B is not None and structure.D is not None and structure.F is not None
    numbers = [actuator.own_input or 0 for actuator in model.actuators]
    if model.dampers or 0 in numbers or any(response.kind != "output" for response in responses):
        raise InputError(
            "A state-space structure has no stories. Place force actuators by input number, and "
            "use the responses 'output' and 'actuator-force'."
        )
    check_index(max(numbers, default=0), structure.B.shape[-1], "input")
    check_index(max((r.index for r in responses), default=0), structure.C.shape[-2], "output")
    inputs, outputs = np.array(numbers, int) - 1, np.array([r.index - 1 for r in responses], int)
    B, D = (
        beside([structure.E, structure.B[..., inputs]]),
        beside([structure.F, structure.D[..., inputs]]),
    )
    return Block(structure.A, B, structure.C[..., outputs, :], D[..., outputs, :])
