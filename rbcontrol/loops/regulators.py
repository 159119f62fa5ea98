"""Classical controllers that one weight tunes: LQR and LQG."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.lyapunov import solve_lyapunov
from rbcontrol.dynamics.riccati import lqr
from rbcontrol.errors import InputError
from rbcontrol.loops.assembly import structural_responses
from rbcontrol.loops.feedback import (
    Feedback,
    ObserverFeedback,
    OutputFeedback,
    StateFeedback,
    told_of_forces,
)
from rbcontrol.loops.limit_weights import Designer, tuned_costs
from rbcontrol.loops.limits import Thresholds, elastic_stand_ins
from rbcontrol.loops.mechanics import Mechanics, on_kept_states
from rbcontrol.loops.plant import Plant
from rbcontrol.models.devices.actuators import Tendon
from rbcontrol.models.model import Model
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array, Numbers, definite, finite_array, one_of, positive, store

COSTS = ("energy", "limits", "tuned")
# A limit that a command reaches this much less than it does the others is no limit on it.
_NO_REACH = 1e-6


@dataclass(frozen=True, eq=False)
class Regulator(ABC):
    """Minimizes a response cost plus `weight` times a control cost, on the nominal model.

    With cost "energy" these are xᵀKx and Σ k u² for tendons of stiffness k (for a force u,
    u² times the structure's flexibility along its line). With "limits" they are the sums of
    (response / threshold)² and of (command / its limit)². With "tuned" each of those terms has
    its own factor, by how near its limit is, so that the best `weight` is near 1.
    Leave `weight` out to have it tuned; with "tuned", an LQG's `assumed_noise` then is too.

    It is designed as if bearings and dampers were linear, and semi-active devices ideal actuators.
    """

    weight: float | None = None
    _: KW_ONLY
    cost: str = "energy"

    kind: ClassVar[str]

    def __post_init__(self) -> None:
        one_of(self.cost, "cost", COSTS)
        if self.weight is not None:
            store(self, weight=positive(self.weight, "weight"))

    @abstractmethod
    def family(self, model: Model, limits: Thresholds | None) -> Callable[[float], Feedback]:
        """The law as a function of the weight."""

    def _designer(self, plant: Plant) -> Designer:
        """Return the function that designs this regulator on the plant, for any two costs."""

        def law_for(rows: Array, unit_costs: Array) -> Feedback:
            states = plant.structure_states
            return StateFeedback(regulator_gains(plant, rows, np.diag(unit_costs), states))

        return law_for

    def cost_rows(
        self, model: Model, plant: Plant, limits: Thresholds | None
    ) -> tuple[Array, Array]:
        """Rows over [x | w | u] whose squares are the response cost; each command's unit cost."""
        if not plant.inputs:
            raise InputError(f"{self.kind} needs at least one actuator.")
        if self.cost == "energy":
            return _energy_cost(model, plant)
        if limits is None:
            raise InputError(
                f"cost = '{self.cost}' needs limits. Give them, or use cost = 'energy'."
            )
        rows = plant.outputs / limits.values[:, None]
        of_actuator = np.array([response.of_actuator for response in limits.responses])
        # A limit that follows a command at rest is a limit on that command.
        slow = 1e-6 * np.abs(np.linalg.eigvals(plant.split(plant.rates)[0])).max()
        reaches = np.abs(plant.response(rows, slow)) * of_actuator[:, None]
        reach, unlimited = reaches.max(axis=0), 1 / plant.command_scale(rows, np.ones(len(rows)))
        unit_costs = np.where(reach > _NO_REACH * unlimited, reach, unlimited) ** 2
        if self.cost == "limits":
            return rows[~of_actuator], unit_costs
        moving = structural_responses(model, limits.responses)
        is_command = np.array([response not in moving for response in limits.responses])
        is_free = reaches[is_command].max(axis=0, initial=0.0) <= _NO_REACH * unlimited
        barriers = None if plant.barriers is None else plant.barriers / limits.values
        return tuned_costs(
            replace(plant, outputs=rows, barriers=barriers),
            self._designer(plant),
            is_command,
            reaches,
            unit_costs * is_free,
        )


def _energy_cost(model: Model, plant: Plant) -> tuple[Array, Array]:
    if not isinstance(model.structure, Structure):
        raise InputError("A state-space structure has no strain energy. Use cost = 'tuned'.")
    mechanics = Mechanics.of(model)
    root = np.linalg.cholesky(definite(mechanics.K, "For the energy cost, K")).T
    unit_costs = [
        actuator.stiffness
        if isinstance(actuator, Tendon)
        else np.sum(np.linalg.solve(root.T, mechanics.on_states(mechanics.line(actuator))) ** 2)
        for actuator in model.actuators
    ]
    rows = np.pad(root, ((0, 0), (0, len(root) + len(mechanics.braced))))
    if model.projection is not None:
        rows = rows @ model.projection.extend
    return rows @ np.eye(plant.structure_states, plant.rates.shape[1]), np.array(unit_costs)


def regulator_gains(plant: Plant, rows: Array, control_cost: Array, states: int) -> Array:
    A, _, B = plant.split(plant.rates)
    C, _, D = plant.split(rows)
    C = C[:, :states]
    return lqr(A[:states, :states], B[:states], C.T @ C, D.T @ D + control_cost, C.T @ D)


@dataclass(frozen=True, eq=False, kw_only=True)
class LQR(Regulator):
    """State feedback, designed as if the actuators had no lag or delay.

    `Q` (on [x; ẋ]) and `R` replace the response cost and the control cost.
    """

    Q: Numbers = None
    R: Numbers = None

    kind = "lqr"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.Q is None) != (self.R is None):
            raise InputError("Give both Q and R, or neither.")
        if self.Q is not None:
            store(self, Q=finite_array(self.Q, "Q", 2), R=finite_array(self.R, "R", 2))

    def family(self, model: Model, limits: Thresholds | None) -> Callable[[float], Feedback]:
        model, limits = model._equivalent(), limits and elastic_stand_ins(limits, model)
        ideal = [replace(each, delay=0.0, bandwidth_hz=None) for each in model.actuators]
        responses = () if limits is None else limits.responses
        plant = StateFeedback().plant(replace(model, actuators=ideal), responses)
        states, Q, R = plant.structure_states, self.Q, self.R
        if Q is not None and R is not None:
            A, _, B = plant.split(plant.rates[:states])
            Q = on_kept_states(on_kept_states(Q, model).T, model)
            return lambda weight: StateFeedback(lqr(A[:, :states], B, Q, weight * R))
        rows, unit_costs = self.cost_rows(model, plant, limits)
        law_for = self._designer(plant)
        return lambda weight: law_for(rows, weight * unit_costs)


@dataclass(frozen=True, eq=False, kw_only=True)
class LQG(Regulator):
    """The regulator of the whole open loop, shaking included, on a Kalman filter's estimate.

    A Kalman filter needs white noise on every reading, so it assumes some more than the sensors
    have: `assumed_noise` times the reading's RMS, over the band of the response.
    """

    assumed_noise: float = 0.03

    kind = "lqg"

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, assumed_noise=positive(self.assumed_noise, "assumed_noise"))

    def _assumed_intensities(self, plant: Plant) -> Array:
        C = plant.split(plant.measured)[0]
        P, omega = reference_covariance(*plant.split(plant.rates)[:2])
        variance = np.sum(C @ P * C, axis=1)
        return self.assumed_noise**2 * np.where(variance > 0, variance, 1.0) / omega

    def _designer(self, plant: Plant) -> Designer:
        A, E, B = plant.split(plant.rates)
        C, F, D = plant.split(plant.measured)
        noise = F @ F.T + np.diag(self._assumed_intensities(plant))
        L = lqr(A.T, C.T, E @ E.T, noise, E @ F.T).T
        direct = np.zeros((len(A), sum(plant.gain_shape)))
        observer = Block(A - L @ C, np.hstack([B - L @ D, L]), np.eye(len(A)), direct)
        return lambda rows, unit_costs: ObserverFeedback(
            regulator_gains(plant, rows, np.diag(unit_costs), len(A)), observer=observer
        )

    def open_loop(
        self, model: Model, limits: Thresholds | None
    ) -> tuple[Plant, Array, Array, Array]:
        """The plant, the two costs, and the intensity of the noise assumed on each reading."""
        model, limits = model._equivalent(), limits and elastic_stand_ins(limits, model)
        plant = OutputFeedback().plant(model, () if limits is None else limits.responses)
        return plant, *self.cost_rows(model, plant, limits), self._assumed_intensities(plant)

    def family(self, model: Model, limits: Thresholds | None) -> Callable[[float], Feedback]:
        plant, rows, unit_costs, _ = self.open_loop(model, limits)
        law_for = self._designer(plant)
        return lambda weight: told_of_forces(law_for(rows, weight * unit_costs), model)


def reference_covariance(A: Array, E: Array) -> tuple[Array, float]:
    """A state covariance to judge sizes by, also where A is unstable; and a typical frequency."""
    poles = np.linalg.eigvals(A)
    size = np.abs(poles)
    omega = float(np.median(size[size > 1e-9 * size.max()])) if size.any() else 1.0
    shift = max(0.0, float(np.max(1.5 * poles.real + 1e-3 * np.maximum(size, 1e-3 * omega))))
    return solve_lyapunov(A - shift * np.eye(len(A)), E @ E.T), omega
