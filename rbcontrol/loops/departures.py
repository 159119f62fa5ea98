"""The box of a model's departures within its tolerances.

A point has a share from 0 to 1 for each departure: from the softest to the stiffest, from the
weakest to the strongest, and from no more delay to the most.
"""

from itertools import product

import numpy as np
from scipy import special

from rbcontrol.models.devices.actuators import Actuator
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array, unchecked_copy

KINDS = ("stiffness", "effectiveness", "delay")
_EXACT = {"stiffness": 0.5, "effectiveness": 0.5, "delay": 0.0}
# An actuator without delay gets at least this share of the tolerance, so that all of a batch
# have the same states, and a Padé filter of at most this order, since the delay is short.
_LEAST_DELAY_SHARE = 0.01
_ADDED_PADE_ORDER = 2


class StiffnessParts:
    """The structure's parts, and then each set of bearings, whose strength goes along."""

    def __init__(self, model: Model) -> None:
        self.own = model.structure.stiffness_parts()
        self.names = [*self.own.names, *(f"bearings {i + 1}" for i in range(len(model.bearings)))]

    def applied(self, model: Model, factors: Array) -> Model:
        """A copy to be assembled. `factors` has a column for each part, and may have many rows."""
        own = len(self.own.names)
        bearings = [
            unchecked_copy(each, _factor=factors[..., i])
            for i, each in enumerate(model.bearings, own)
        ]
        structure = self.own.applied(model.structure, factors[..., :own])
        return unchecked_copy(model, structure=structure, bearings=tuple(bearings))


class Departures:
    """A tolerance of 0 has no column. Nor have the actuators, if they are not `controlled`."""

    def __init__(self, model: Model, controlled: bool = True) -> None:
        self.tolerances, self.parts = model.tolerances, StiffnessParts(model)
        places = range(1, len(model.actuators) + 1) if controlled else ()
        actuators = [f"actuator {model._actuator_number(i)}" for i in places]
        names = {"stiffness": self.parts.names, "effectiveness": actuators, "delay": actuators}
        self.names = {
            kind: names[kind] for kind in KINDS if names[kind] and getattr(self.tolerances, kind)
        }
        # The position in `names` of each column's kind.
        self.kinds = np.repeat(np.arange(len(self.names)), [len(n) for n in self.names.values()])
        self.exact = np.array([_EXACT[kind] for kind in self.names])[self.kinds]

    @property
    def size(self) -> int:
        return len(self.kinds)

    @property
    def dimension(self) -> int:
        """The number of normals that `drawn` takes."""
        return self.size + 1 if self.size else 0

    def drawn(self, normals: Array) -> Array:
        """Uniform points. In half of them all stories move together, and so do all actuators."""
        if not self.size:
            return normals
        # Sobol points are most even in their first columns, so each kind's first part gets those.
        first = np.diff(self.kinds, prepend=-1) > 0
        shares = np.empty((len(normals), self.size))
        shares[:, np.argsort(~first, kind="stable")] = special.ndtr(normals[:, 1:])
        return np.where(normals[:, :1] > 0, shares[:, first][:, self.kinds], shares)

    def together(self, stiffness_levels: int = 2) -> Array:
        """A grid of points at which all departures of a kind are alike, out to their ends."""
        levels = [
            np.linspace(0, 1, stiffness_levels if kind == "stiffness" else 2) for kind in self.names
        ]
        return np.array(list(product(*levels)))[:, self.kinds]

    def one_by_one(self) -> Array:
        """Each departure at each of its ends, with all others as in the model."""
        alone = np.eye(self.size, dtype=bool)
        ends = np.vstack([np.where(alone, end, self.exact) for end in (0.0, 1.0)])
        return ends[(ends != self.exact).any(axis=1)]

    def least_late(self) -> Array:
        """The exact model as it is tried: with the least delay that a departed actuator has."""
        return np.maximum(self.exact, _LEAST_DELAY_SHARE)

    def normals_toward(self, point: Array, reach: float) -> Array:
        """Normals for `drawn` that lean toward a point: by `reach`, where that is at an end."""
        first = np.diff(self.kinds, prepend=-1) > 0
        return np.append(0.0, reach * (2 * point - 1)[np.argsort(~first, kind="stable")])

    def changes(self, points: Array) -> dict[str, Array]:
        """By kind: the shares by which stiffness and effectiveness are off; seconds of delay."""
        found = {}
        for number, kind in enumerate(self.names):
            shares = points[..., self.kinds == number]
            found[kind] = getattr(self.tolerances, kind) * (
                shares if kind == "delay" else 2 * shares - 1
            )
        return found

    def named(self, point: Array) -> dict[str, dict[str, float]]:
        """The `changes` of one point, by kind and then by the name of the part."""
        return {
            kind: dict(zip(self.names[kind], values.tolist(), strict=True))
            for kind, values in self.changes(point).items()
        }

    def applied(self, model: Model, points: Array) -> Model:
        """A copy to be assembled, for one point or many. `model` may be a varied one."""
        changes, actuators = self.changes(points), []
        if "stiffness" in changes:
            model = self.parts.applied(model, 1 + changes["stiffness"])
        for i, actuator in enumerate(model.actuators):
            if "effectiveness" in changes:
                effectiveness = actuator.effectiveness * (1 + changes["effectiveness"][..., i])
                actuator = unchecked_copy(actuator, effectiveness=effectiveness)
            if "delay" in changes:
                least = _LEAST_DELAY_SHARE * self.tolerances.delay
                actuator = delayed(actuator, changes["delay"][..., i], least)
            actuators.append(actuator)
        return unchecked_copy(model, actuators=tuple(actuators))


def delayed(actuator: Actuator, more: Array, least: float = 0.0) -> Actuator:
    """A copy to be assembled, with `more` seconds of delay, or `least` if it had none."""
    if np.any(actuator.delay):
        return unchecked_copy(actuator, delay=actuator.delay + more)
    order = min(actuator.pade_order, _ADDED_PADE_ORDER)
    return unchecked_copy(actuator, delay=np.maximum(more, least), pade_order=order)
