"""Force actuators and active tendons."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, TypeGuard

import numpy as np

from rbcontrol.dynamics.block import Block, as_factor, gain
from rbcontrol.errors import InputError
from rbcontrol.models.responses import DIRECTIONS, Point, plan_point
from rbcontrol.runtime.checks import Array, one_of, positive, store, whole_number


@dataclass(frozen=True, eq=False)
class Actuator(ABC):
    """An actuator between the floor on top of `story` and level `base`, by default the one below.

    The command is multiplied by `effectiveness`, delayed by `delay` seconds (a Padé filter of
    `pade_order`), and passed through a first-order lag with corner `bandwidth_hz`.
    With a `capacity`, the command saturates where it asks for that force.

    In 3D it acts in `direction`, at the `point` in plan from the centre of mass.
    """

    story: int | None = None
    _: KW_ONLY
    base: int | None = None
    direction: str = "x"
    point: Point | None = None
    effectiveness: float = 1.0
    bandwidth_hz: float | None = None
    delay: float = 0.0
    pade_order: int = 3
    capacity: float | None = None

    kind: ClassVar[str]

    def __post_init__(self) -> None:
        one_of(self.direction, "direction", DIRECTIONS)
        store(
            self,
            point=plan_point(self.point),
            effectiveness=positive(self.effectiveness, "effectiveness"),
            delay=positive(self.delay, "delay", or_zero=True),
            pade_order=whole_number(self.pade_order, "pade_order", 1, 8),
        )
        for name in ("bandwidth_hz", "capacity"):
            if getattr(self, name) is not None:
                store(self, **{name: positive(getattr(self, name), name)})
        if self.story is not None:
            store(self, story=whole_number(self.story, "story"))
            if self.base is not None:
                store(self, base=whole_number(self.base, "base", 0, self.story - 1))
        elif self.base is not None or self.point is not None or self.direction != "x":
            raise InputError(
                "The keys base, direction and point apply only to an actuator in a story. Give "
                "its story, or leave them out."
            )

    @property
    def levels(self) -> tuple[int, int]:
        """The lower and upper level; 0 is the ground."""
        assert self.story is not None
        return self.story - 1 if self.base is None else self.base, self.story

    @property
    def driven_damper(self) -> int | None:
        """The number of the mass damper that it pushes, if that is its place."""
        return None

    @property
    def own_input(self) -> int | None:
        """The number of the structure's own input column, if that is its place."""
        return None

    @property
    @abstractmethod
    def force_per_command(self) -> float | Array:
        """The force along the actuator's own line, for a command of 1."""

    @property
    @abstractmethod
    def projection(self) -> float | Array:
        """The force on the upper level, for a force of 1 along the actuator's line."""

    @property
    def added_stiffness(self) -> float | Array | None:
        """What it adds between its levels while it is idle; None if it adds nothing."""
        return None

    @property
    def added_damping(self) -> float | Array | None:
        """The dashpot that it is in a linear model; None if it is none."""
        return None

    @property
    def acts_when_idle(self) -> bool:
        return self.added_stiffness is not None or self.added_damping is not None

    @property
    def obeys(self) -> bool:
        """Whether in a linear model it does what it is commanded."""
        return True

    def _slack_action(self) -> float:
        return math.inf

    def action_limits(self) -> tuple[float, float]:
        """Return the actions, in the command's unit, at which cables go slack and it saturates."""
        capacity = math.inf if self.capacity is None else self.capacity
        return self._slack_action(), capacity / float(self.force_per_command)

    def command_limits(self) -> tuple[float, float] | None:
        """Return the commands at which cables go slack and it saturates, or None if neither can."""
        if self.capacity is None and self._slack_action() == math.inf:
            return None
        slack, saturated = self.action_limits()
        return slack / self.effectiveness, saturated / self.effectiveness

    def dynamics(self) -> Block:
        """Return the block from the command to what the actuator does."""
        block = gain(self.effectiveness)
        if np.any(self.delay):
            unit, delay = _unit_delay(self.pade_order), as_factor(self.delay)
            block = block.then(unit._replace(A=unit.A / delay, B=unit.B / delay))
        if self.bandwidth_hz is not None:
            corner = 2 * np.pi * as_factor(self.bandwidth_hz)
            block = block.then(Block(-corner, corner, np.ones((1, 1)), np.zeros((1, 1))))
        return block


@functools.cache
def _unit_delay(order: int) -> Block:
    """Return Padé's p(−s) / p(s) for a delay of 1 s, in controller form."""
    falling = range(order - 1, -1, -1)
    below = np.array([math.comb(order, k) * math.perm(2 * order - k, order - k) for k in falling])
    direct = (-1.0) ** order
    A = np.vstack([-below, np.eye(order - 1, order)])
    C = below * ((-1.0) ** np.array(falling) - direct)
    return Block(A, np.eye(order, 1), C[None], np.array([[direct]]))


@dataclass(frozen=True, eq=False, kw_only=True)
class ForceActuator(Actuator):
    """An actuator whose command is a force u: +u on the upper level and −u on the lower.

    In place of a story, `damper` numbers a mass damper to push against its floor, which makes
    it active, and `input` numbers one of the structure's own input columns.
    """

    damper: int | None = None
    input: int | None = None

    kind = "force"

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [name for name in ("story", "damper", "input") if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(
                "Place a force actuator by giving exactly one of story, damper and input."
            )
        store(self, **{given[0]: whole_number(getattr(self, given[0]), given[0])})

    @property
    def driven_damper(self) -> int | None:
        return self.damper

    @property
    def own_input(self) -> int | None:
        return self.input

    @property
    def force_per_command(self) -> float:
        return 1.0

    @property
    def projection(self) -> float:
        return 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Tendon(Actuator):
    """An active tendon of crossed, prestressed cables. Its command u is the stroke.

    Each of the `cables` has axial `stiffness` k and rises at `angle_degrees` α, so the upper level
    feels −cables · k · u · cos α. With a `prestress` (of one cable), going slack is a limit.
    With `allow_slack` it is not, and the nonlinear model lets half of the cables go slack.

    An `elastic` tendon is also stretched by the drift d between its levels, so a cable's tension
    changes by k (u + d cos α), and the structure is the bare frame. Otherwise the structure's
    stiffness is taken to include the cables, and the tension to be k u.
    """

    stiffness: float
    angle_degrees: float
    cables: int = 4
    prestress: float | None = None
    allow_slack: bool = False
    elastic: bool = False

    kind = "tendon"

    def __post_init__(self) -> None:
        super().__post_init__()
        store(
            self,
            story=whole_number(self.story, "story"),
            stiffness=positive(self.stiffness, "stiffness"),
            angle_degrees=positive(self.angle_degrees, "angle_degrees", or_zero=True),
            cables=whole_number(self.cables, "cables"),
        )
        if self.angle_degrees >= 90:
            raise InputError("A tendon's angle is from the horizontal, and must be below 90°.")
        if self.prestress is not None:
            store(self, prestress=positive(self.prestress, "prestress"))
        elif self.allow_slack:
            raise InputError("allow_slack needs the prestress at which the cables go slack.")

    def _slack_action(self) -> float:
        return self.prestress / self.stiffness if self.prestress and self.allow_slack else math.inf

    @property
    def force_per_command(self) -> float | Array:
        return self.cables * self.stiffness

    @property
    def projection(self) -> float | Array:
        return -np.cos(np.radians(self.angle_degrees))

    @property
    def added_stiffness(self) -> float | Array | None:
        return self.force_per_command * self.projection**2 if self.elastic else None


def is_elastic(actuator: Actuator) -> TypeGuard[Tendon]:
    return isinstance(actuator, Tendon) and actuator.elastic


def has_elastic(actuators: Sequence[Actuator]) -> bool:
    return any(map(is_elastic, actuators))


def tendon_layout(
    layout: str,
    stories: int,
    *,
    stiffness: float,
    angle_degrees: float | Sequence[float],
    prestress: float | None = None,
    elastic: bool = False,
) -> tuple[Tendon, ...]:
    """Return the tendons of one of the layouts of Shariatmadar and Behnam Rad.

    "A" braces the first story, "B" every story, and "C" ties every floor to the ground. Give one
    angle for each tendon, or the first story's alone if all stories have the same height.

    `stories` counts the building's stories. `stiffness` (force per length) and `prestress` (force)
    are of one cable, and `angle_degrees` is from the horizontal. `elastic` is as for a `Tendon`.
    Returns the tendons, bottom first.
    """
    one_of(layout, "layout", "ABC")
    count = 1 if layout == "A" else whole_number(stories, "stories")
    angles = np.asarray(angle_degrees, float)
    if angles.ndim == 0:
        rise = np.arange(1, count + 1) if layout == "C" else np.ones(count)
        angles = np.degrees(np.arctan(rise * np.tan(np.radians(positive(angle_degrees, "angle")))))
    if len(angles) != count:
        raise InputError(
            f"Layout {layout} has {count} tendon(s), but there are {len(angles)} angles."
        )
    base = 0 if layout == "C" else None
    return tuple(
        Tendon(
            i + 1,
            base=base,
            stiffness=stiffness,
            angle_degrees=angle,
            prestress=prestress,
            elastic=elastic,
        )
        for i, angle in enumerate(angles)
    )
