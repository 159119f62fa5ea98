"""A structure with its shaking and its hardware."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

from rbcontrol.dynamics.reduction import KeptModes, Projection
from rbcontrol.errors import InputError
from rbcontrol.models.devices.actuators import Actuator
from rbcontrol.models.devices.damper import Damper
from rbcontrol.models.devices.sensors import Sensor
from rbcontrol.models.shaking.excitation import Excitation
from rbcontrol.models.structures.shear import ShearBuilding
from rbcontrol.models.structures.state_space import StateSpaceStructure
from rbcontrol.models.structures.story_laws import StoryLaw
from rbcontrol.models.structures.structure import Structure
from rbcontrol.models.tolerances import Tolerances
from rbcontrol.models.uncertain import Uncertain
from rbcontrol.runtime.checks import positive, store


@dataclass(frozen=True, eq=False)
class Model:
    """Everything but the controller. Use any consistent units, with time in seconds.

    The `structure` is shaken by the `excitation`, pushed by the `actuators` and read by the
    `sensors`. `dampers` are passive devices, and `nonlinear` holds the laws of stories that yield.
    Probabilities are averaged over the `uncertain` parameters. Every design is tried against the
    `tolerances`. With a `sample_rate_hz`, a computer reads the sensors that often, and holds each
    command until the next.
    """

    structure: Structure | StateSpaceStructure
    excitation: Excitation
    actuators: Sequence[Actuator] = ()
    sensors: Sequence[Sensor] = ()
    _: KW_ONLY
    dampers: Sequence[Damper] = ()
    uncertain: Sequence[Uncertain] = ()
    nonlinear: Sequence[StoryLaw] = ()
    tolerances: Tolerances = field(default_factory=Tolerances)
    sample_rate_hz: float | None = None
    # Set by `Reduction`: the structure's states are then those of this projection.
    projection: Projection | None = field(default=None, repr=False)
    _kept_modes: KeptModes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.structure, Structure | StateSpaceStructure):
            raise InputError("structure must be a ShearBuilding or another rbcontrol structure.")
        if not isinstance(self.excitation, Excitation):
            raise InputError("excitation must be a KanaiTajimi or another rbcontrol shaking.")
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
        )
        if self.sample_rate_hz is not None:
            store(self, sample_rate_hz=positive(self.sample_rate_hz, "sample_rate_hz"))
        store(self, nonlinear=tuple(law.for_building(self._shear()) for law in self.nonlinear))
        self.story_laws()

    def _shear(self) -> ShearBuilding:
        if not isinstance(self.structure, ShearBuilding):
            raise InputError("Nonlinear stories need a shear building.")
        return self.structure

    def story_laws(self) -> dict[int, StoryLaw]:
        """The law of each nonlinear story."""
        laws = {}
        for law in self.nonlinear:
            for story, own in law.by_story(self._shear()):
                if story in laws:
                    raise InputError(
                        f"Story {story} has two nonlinear laws. Give each its own stories."
                    )
                laws[story] = own
        return laws

    def yield_drift(self, story: int) -> float:
        """The drift at which a story yields. It is an error if the story does not."""
        law = self.story_laws().get(story)
        if law is None or (drift := law.yield_point()) is None:
            raise InputError(
                f"Story {story} does not yield, so it has no ductility or residual drift. Make it "
                "elasto-plastic or Bouc–Wen, or limit its drift."
            )
        return drift

    @property
    def is_linear(self) -> bool:
        return not self.nonlinear and all(each.command_limits() is None for each in self.actuators)

    def nominal(self) -> Self:
        """This model without its uncertainty."""
        return replace(self, uncertain=())


def parts(given: object, kind: type, name: str) -> tuple[Any, ...]:
    """A tuple of `kind`, from a sequence of them or from one."""
    items = tuple(given) if isinstance(given, list | tuple) else (given,)
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"{name} must hold {kind.__name__} objects, but holds {item!r}.")
    return items
