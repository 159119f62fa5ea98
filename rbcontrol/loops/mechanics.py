"""The structure and its dampers as one block, from ground motion and forces to responses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbcontrol._checks import Array
from rbcontrol.dynamics.block import Block, above, as_factor, beside
from rbcontrol.errors import InputError
from rbcontrol.models.devices.actuators import Actuator
from rbcontrol.models.devices.damper import Damper
from rbcontrol.models.model import Model
from rbcontrol.models.responses import RESPONSES, Point, Response, check_index
from rbcontrol.models.structures.state_space import StateSpaceStructure
from rbcontrol.models.structures.structure import Structure


class Mechanics:
    """The structure's degrees of freedom, then each damper mass's, relative to the ground."""

    def __init__(self, structure: Structure, dampers: Sequence[Damper]) -> None:
        self.structure, self.dampers = structure, dampers
        self.M, self.C, self.K = structure.matrices()
        self.influence = structure.influence_matrix()
        self.own = len(self.influence)
        with_mass = [number for number, damper in enumerate(dampers, 1) if damper.has_mass]
        self.mass_dofs = {number: self.own + i for i, number in enumerate(with_mass)}
        self.size = self.own + len(with_mass)
        if dampers:
            self._attach_dampers()

    def _attach_dampers(self) -> None:
        embed = np.eye(self.own, self.size)
        self.M, self.C, self.K = (embed.T @ own @ embed for own in (self.M, self.C, self.K))
        self.influence = embed.T @ self.influence
        for number, damper in enumerate(self.dampers, 1):
            stroke = self.damper_stroke(number)
            stiffness, damping, mass = map(as_factor, damper.coefficients())
            self.C = self.C + damping * np.outer(stroke, stroke)
            self.K = self.K + stiffness * np.outer(stroke, stroke)
            if (dof := self.mass_dofs.get(number)) is not None:
                self.M = self.M + mass * np.diag(np.arange(self.size) == dof)
                self.influence[dof] = -stroke[: self.own] @ self.influence[: self.own]

    def _extend(self, row: Array) -> Array:
        return np.append(row, np.zeros(len(self.mass_dofs))) if self.mass_dofs else row

    def between(self, lower: int, upper: int, direction: str, point: Point | None) -> Array:
        row = self.structure.level_row(upper, direction, point)
        return self._extend(
            row - self.structure.level_row(lower, direction, point) if lower else row
        )

    def damper_stroke(self, number: int) -> Array:
        check_index(number, len(self.dampers), "damper")
        damper = self.dampers[number - 1]
        if not damper.has_mass:
            return self.between(damper.story - 1, damper.story, damper.direction, damper.point)
        row = -self.between(0, damper.story, damper.direction, damper.point)
        row[self.mass_dofs[number]] = 1.0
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
                return self.between(index - 1, index, response.direction, response.point)
            case "damper":
                return self.damper_stroke(index)
            case "actuator":
                return self.line(actuators[index - 1])
        rows = self.structure.output_rows()
        check_index(index, len(rows), "output")
        return self._extend(rows[index - 1])

    def block(self, lines: Array, rows: Array, derivatives: Array) -> Block:
        """Inputs: ground accelerations, then a force on each line. States: [x; ẋ]."""
        size, directions = self.influence.shape
        # Absolute accelerations, from the states and from the forces.
        pushed = _solve_mass(self.M, beside([-self.K, -self.C, lines.T]))
        by_state, by_force = pushed[..., : 2 * size], pushed[..., 2 * size :]
        A = above([np.eye(size, 2 * size, k=size), by_state])
        B = above([np.zeros((size, directions + len(lines))), beside([-self.influence, by_force])])
        plain, once, twice = (rows * (derivatives == order)[:, None] for order in range(3))
        C = np.hstack([plain, once]) + twice @ by_state
        return Block(A, B, C, beside([np.zeros((len(rows), directions)), twice @ by_force]))


def _solve_mass(M: Array, right: Array) -> Array:
    diagonal = np.diagonal(M, axis1=-2, axis2=-1)
    if np.count_nonzero(M) == np.count_nonzero(diagonal):
        return right / diagonal[..., None]
    return np.linalg.solve(M, right)


def structure_block(model: Model, responses: Sequence[Response]) -> Block:
    """Inputs: the ground accelerations, then each actuator's force on its upper level."""
    full = _full_block(model, responses)
    if model.projection is None:
        return full
    restrict, extend = model.projection
    B, C = restrict @ full.B, full.C @ extend
    rates = full.A @ extend
    if model._kept_modes is not None and not np.array_equal(full.A, model._kept_modes.A):
        stray = model._kept_modes.stray(full.A, extend)
        rates = rates - stray
        if any("acceleration" in response.kind for response in responses):
            C = C - _velocity_rows(model, responses) @ stray
    if model.excitation.shaping_filter().D.any():
        # A response that white noise does not drive must stay so, or it would lose its derivative.
        ground = slice(model.structure.directions)
        smooth = ~(full.C @ full.B[..., ground]).any(axis=-1, keepdims=True)
        C = C - smooth * (C @ B[..., ground]) @ np.linalg.pinv(B[..., ground])
    return Block(restrict @ rates, B, C, full.D)


def _velocity_rows(model: Model, responses: Sequence[Response]) -> Array:
    """For each acceleration, the row of the velocity that it is the rate of; else a row of 0."""
    velocities = [replace(r, kind=r.kind.replace("acceleration", "velocity")) for r in responses]
    is_acceleration = np.array(["acceleration" in r.kind for r in responses])
    return is_acceleration[:, None] * _full_block(model, velocities).C


def _full_block(model: Model, responses: Sequence[Response]) -> Block:
    if isinstance(model.structure, StateSpaceStructure):
        return _own_block(model.structure, model, responses)
    mechanics = Mechanics(model.structure, model.dampers)
    lines = np.reshape([mechanics.line(each) for each in model.actuators], (-1, mechanics.size))
    rows = np.reshape([mechanics.row(r, model.actuators) for r in responses], (-1, mechanics.size))
    derivatives = [("velocity" in r.kind) + 2 * ("acceleration" in r.kind) for r in responses]
    return mechanics.block(lines, rows, np.array(derivatives, int))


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
