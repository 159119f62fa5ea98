"""A structure with its shaking and its hardware."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

from rbcontrol.dynamics.reduction import KeptModes, Projection
from rbcontrol.errors import InputError
from rbcontrol.models.devices.actuators import Actuator
from rbcontrol.models.devices.bearings import Bearings
from rbcontrol.models.devices.damper import Damper
from rbcontrol.models.devices.semi_active import semi_active_numbers, with_semi_active
from rbcontrol.models.devices.sensors import Sensor
from rbcontrol.models.isolation import Isolation, isolations, loaded, with_bearings
from rbcontrol.models.loads.load import Load, side_by_side
from rbcontrol.models.shaking.excitation import Drive, Excitation
from rbcontrol.models.structures.shear import ShearBuilding
from rbcontrol.models.structures.state_space import StateSpaceStructure
from rbcontrol.models.structures.story_laws import StoryLaw
from rbcontrol.models.structures.structure import Modes, Structure, modes_of
from rbcontrol.models.tolerances import Tolerances
from rbcontrol.models.typical_motion import Motion, TypicalMotion
from rbcontrol.models.uncertain import Uncertain
from rbcontrol.runtime.checks import positive, store, unchecked_copy

# A first frequency below this share of the highest is round-off.
_LOOSE = 1e-7


@dataclass(frozen=True, eq=False)
class Model:
    """A structure with its excitation and its devices, which is everything but the controller.

    Use any consistent units, with time in seconds. The `structure` is shaken or loaded by the
    `excitation`, pushed by the `actuators` and read by the `sensors`. `dampers` are passive
    devices, `bearings` isolate it, and `nonlinear` holds the laws of stories that yield.

    Probabilities are averaged over the `uncertain` parameters. Every design is tested against the
    `tolerances`. With a `sample_rate_hz`, a computer reads the sensors that often, and holds each
    command until the next. Leave `projection` out, since only a `Reduction` sets it.
    """

    structure: Structure | StateSpaceStructure
    excitation: Excitation
    actuators: Sequence[Actuator] = ()
    sensors: Sequence[Sensor] = ()
    _: KW_ONLY
    dampers: Sequence[Damper] = ()
    uncertain: Sequence[Uncertain] = ()
    nonlinear: Sequence[StoryLaw] = ()
    bearings: Sequence[Bearings] = ()
    tolerances: Tolerances = field(default_factory=Tolerances)
    sample_rate_hz: float | None = None
    # Set by `Reduction`: the structure's states are then those of this projection.
    projection: Projection | None = field(default=None, repr=False)
    _kept_modes: KeptModes | None = field(default=None, repr=False)
    _is_equivalent: bool = field(default=False, repr=False)
    # The numbers that the actuators had among the candidates from which they were chosen.
    _chosen: tuple[int, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.structure, Structure | StateSpaceStructure):
            raise InputError("structure must be a ShearBuilding or another rbcontrol structure.")
        if not isinstance(self.excitation, Excitation):
            raise InputError(
                "excitation must be a KanaiTajimi or another rbcontrol shaking or load."
            )
        if not isinstance(self.tolerances, Tolerances):
            raise InputError(
                "tolerances must be a Tolerances. To have none, give Tolerances(0, 0, 0, 'never')."
            )
        store(
            self,
            actuators=parts(self.actuators, Actuator, "actuators"),
            sensors=parts(self.sensors, Sensor, "sensors"),
            dampers=parts(self.dampers, Damper, "dampers"),
            uncertain=parts(self.uncertain, Uncertain, "uncertain"),
            nonlinear=parts(self.nonlinear, StoryLaw, "nonlinear"),
            bearings=parts(self.bearings, Bearings, "bearings"),
        )
        if self.sample_rate_hz is not None:
            store(self, sample_rate_hz=positive(self.sample_rate_hz, "sample_rate_hz"))
        store(self, nonlinear=tuple(law.for_building(self._shear()) for law in self.nonlinear))
        self.story_laws()
        self._fit_devices()

    def _actuator_number(self, index: int) -> int:
        """Return the number by which the user knows the actuator at this place, both from 1."""
        return self._chosen[index - 1] if len(self._chosen) == len(self.actuators) else index

    def _fit_devices(self) -> None:
        """Give the bearings their loads, and each nonlinear device its linear stand-in."""
        structure, is_equivalent = self.structure, self._is_equivalent
        store(self, actuators=with_semi_active(self.actuators, lambda e: e.ideal(is_equivalent)))
        if not isinstance(structure, Structure):
            if self.bearings or semi_active_numbers(self.actuators) or self._is_loaded:
                raise InputError(
                    "A state-space structure has no floors for bearings, semi-active devices or "
                    "loads. Give its mass, damping and stiffness matrices."
                )
            return
        store(self, bearings=loaded(structure, self.bearings))
        if isinstance(self.excitation, Load):
            store(self, excitation=self.excitation.on_building(structure, self._modes()))
        if self.bearings:
            if (modes := self._modes().frequencies_hz)[0] < _LOOSE * modes[-1]:
                raise InputError(
                    "Even on its bearings, the structure is not held to the ground. Put the "
                    "bearings in the story that has no stiffness of its own."
                )
            longest = max(each.post_yield_period for each in self._isolations())
            store(self, excitation=self.excitation.covering(longest))
        elif all(each.is_linear for each in self.dampers):
            return
        drive = self._drive()
        forces = (structure.matrices()[0] @ structure.influence_matrix()).T
        forces = forces if drive.patterns is None else structure.on_states(drive.patterns)
        # A direction that is not shaken still gets a stand-in, so all count with their full size.
        filters = (
            drive.filters if self._is_loaded else [self.excitation.shaping_filter()] * len(forces)
        )
        typical = TypicalMotion(self._modes(True), forces, side_by_side(filters))

        def motion(*place: Any) -> Motion:
            return typical.along(structure.on_states(structure.across(*place)))

        dampers = [
            e if e.is_linear else unchecked_copy(e, _motion=motion(*e.levels, e.direction, e.point))
            for e in self.dampers
        ]
        bearings = [
            unchecked_copy(
                e, _motion=motion(e.story - 1, e.story, "x", None) if is_equivalent else None
            )
            for e in self.bearings
        ]
        store(self, dampers=tuple(dampers), bearings=tuple(bearings))

    @property
    def _is_loaded(self) -> bool:
        """Whether a load pushes the floors, while the ground is still."""
        return isinstance(self.excitation, Load)

    @property
    def _may_resonate(self) -> bool:
        return isinstance(self.excitation, Load) and self.excitation.may_resonate

    def _drive(self) -> Drive:
        return self.excitation.drive(self.structure.directions)

    def _shear(self) -> ShearBuilding:
        if not isinstance(self.structure, ShearBuilding):
            raise InputError(
                "Nonlinear stories need a shear building. In any other structure, use bearings, "
                "or friction dampers for braces that yield."
            )
        return self.structure

    def story_laws(self) -> dict[int, StoryLaw]:
        """Return the law of each nonlinear story."""
        laws = {}
        for law in self.nonlinear:
            for story, own in law.by_story(self._shear()):
                if story in laws:
                    raise InputError(
                        f"Story {story} has two nonlinear laws. List different stories for each "
                        "law."
                    )
                laws[story] = own
        return laws

    def yield_drift(self, story: int) -> float:
        """Return the drift at which a story yields. It is an error if the story does not."""
        law = self.story_laws().get(story)
        if law is None or (drift := law.yield_point()) is None:
            raise InputError(
                f"Story {story} does not yield by a law of its own, so it has no ductility or "
                "residual drift. Make it elasto-plastic or Bouc–Wen, or limit its drift."
            )
        return drift

    @property
    def _has_nonlinear_devices(self) -> bool:
        """Whether it has bearings, dampers that are not linear, or semi-active devices."""
        is_linear = all(each.is_linear for each in self.dampers)
        return bool(self.bearings or semi_active_numbers(self.actuators) or not is_linear)

    @property
    def is_linear(self) -> bool:
        saturates = any(each.command_limits() is not None for each in self.actuators)
        return not (self.nonlinear or saturates or self._has_nonlinear_devices)

    def _equivalent(self) -> Self:
        """Return the model to design linear controllers on.

        Its bearings have their effective stiffness and damping, and its semi-active devices are
        ideal actuators.
        """
        if self._is_equivalent or not (self.bearings or semi_active_numbers(self.actuators)):
            return self
        return replace(self, _is_equivalent=True)

    def _modes(self, yielded: bool = False) -> Modes:
        """Return the modes of the structure on its bearings, with shapes over its states."""
        assert isinstance(self.structure, Structure)
        matrices = with_bearings(self.structure, self.bearings, yielded)
        return modes_of(*matrices, self.structure.influence_matrix())

    def _isolations(self) -> list[Isolation]:
        """Return the periods and the damping that each story of bearings gives, bottom first."""
        structure = self.structure
        return isolations(structure, self.bearings) if isinstance(structure, Structure) else []

    def nominal(self) -> Self:
        """Return this model without its uncertainty."""
        return replace(self, uncertain=())


def parts(given: object, kind: type, name: str) -> tuple[Any, ...]:
    """Return a tuple of `kind`, from a sequence of them or from one."""
    items = tuple(given) if isinstance(given, list | tuple) else (given,)
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"{name} must hold {kind.__name__} objects, but holds {item!r}.")
    return items
