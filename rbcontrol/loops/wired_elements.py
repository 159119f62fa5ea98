"""The elements of a model's stories, bearings, dampers and semi-active devices, in their places."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rbcontrol.dynamics.paths.elements import FURTHER
from rbcontrol.dynamics.paths.elements.brace import MOST_SQUARED_PHASE
from rbcontrol.loops.mechanics import Mechanics
from rbcontrol.loops.twins import ForceTwin
from rbcontrol.models.devices.bearings import Bearings
from rbcontrol.models.devices.braced_damper import BracedDamper
from rbcontrol.models.devices.element import Element, Slot
from rbcontrol.models.devices.semi_active import SemiActiveDevice, with_semi_active
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Asked, Response, StrokeRate
from rbcontrol.models.structures.shear import ShearBuilding
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import unchecked_copy

_PLACE = ("story", "base", "direction", "point")


class Wired(NamedTuple):
    """One slot of an element of this `kind`, with the twin on its line.

    `actuator` is the number of its semi-active device, if it is of one. A force that `is_instant`
    follows the command without any lag.
    """

    kind: int
    slot: Slot
    twin: ForceTwin
    actuator: int = 0
    is_instant: bool = False

    def felt(self, number: int) -> Response:
        """Return what it feels, if its twin is the actuator with that number."""
        if self.slot.feels == "command":
            return Asked("actuator-force", self.actuator)
        return (StrokeRate if self.slot.feels == "rate" else Response)("stroke", number)


def _wired(element: Element, twins: list[ForceTwin], *device: Any) -> Iterator[Wired]:
    for i, (slot, twin) in enumerate(zip(element.slots, twins, strict=True)):
        yield Wired(FURTHER if i else element.kind, slot, twin, *device)


def story_slots(model: Model) -> Iterator[Wired]:
    for story, law in model.story_laws().items():
        assert isinstance(model.structure, ShearBuilding)
        kind, constants, share = law.element()
        slot = Slot("stroke", constants, -share * model.structure.stiffnesses[story - 1])
        yield Wired(kind, slot, ForceTwin(story))


def bearing_slots(bearings: Bearings, structure: object) -> Iterator[Wired]:
    assert isinstance(structure, Structure)
    ways = structure.horizontal_directions()
    for point, law in zip(bearings.places, bearings.laws(), strict=True):
        twins = [ForceTwin(bearings.story, direction=way, point=point) for way in ways]
        yield from _wired(law.element(len(ways)), twins)


def _damper_slots(model: Model) -> Iterator[Wired]:
    if not (numbers := [i for i, each in enumerate(model.dampers, 1) if not each.is_linear]):
        return
    if not isinstance(model.structure, Structure):
        return  # assembling it says what is wrong
    mechanics = Mechanics.of(model)
    lines = mechanics.on_states(np.array([mechanics.damper_stroke(i) for i in numbers]))
    # By Gershgorin's theorem, springs of these masses over step² keep within the phase together.
    masses = MOST_SQUARED_PHASE / np.abs(lines @ np.linalg.solve(mechanics.M, lines.T)).sum(axis=1)
    for number, mass in zip(numbers, masses, strict=True):
        damper = model.dampers[number - 1]
        assert isinstance(damper, BracedDamper)
        counts = {("damper-force", number): -1.0}
        if damper.brace_stiffness is not None:
            counts["damper-stroke", number] = 1 / damper.brace_stiffness
        place: dict[str, Any] = {name: getattr(damper, name) for name in _PLACE}
        element = damper.element(mass)
        yield from _wired(element, [ForceTwin(**place, counts=counts)] * len(element.slots))


def _semi_active_slots(model: Model, is_idle: bool) -> Iterator[Wired]:
    for number, device in enumerate(model.actuators, 1):
        if isinstance(device, SemiActiveDevice):
            place: dict[str, Any] = {
                key: getattr(device, key) for key in (*_PLACE, "damper", "input")
            }
            twin = ForceTwin(**place, counts={("actuator-force", number): 1.0})
            element = (device.held() if is_idle else device).element()
            twins = [twin] * len(element.slots)
            yield from _wired(element, twins, number, device.bandwidth_hz is None)


def device_slots(model: Model, is_idle: bool) -> list[Wired]:
    """Return those of the bearings first. Without a controller, the model `is_idle`."""
    bearings = (slot for each in model.bearings for slot in bearing_slots(each, model.structure))
    return [*bearings, *_damper_slots(model), *_semi_active_slots(model, is_idle)]


def without_stand_ins(model: Model) -> Model:
    """Return the copy to assemble beside the elements, which give those devices' whole force."""
    return unchecked_copy(
        model,
        dampers=tuple(e if e.is_linear else unchecked_copy(e, _motion=None) for e in model.dampers),
        actuators=with_semi_active(model.actuators, lambda e: unchecked_copy(e, _is_dashpot=False)),
    )
