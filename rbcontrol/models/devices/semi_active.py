"""What all semi-active devices share. They can only resist motion, as far as a command asks."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

from rbcontrol.dynamics.block import Block, gain
from rbcontrol.errors import InputError
from rbcontrol.models.devices.actuators import Actuator, ForceActuator
from rbcontrol.models.devices.element import Element
from rbcontrol.runtime.checks import Array, finite_array, positive, store, unchecked_copy

# On the whole, a device works at about this share of its range.
USUAL_SETTING = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class SemiActiveDevice(ForceActuator):
    """Its command is the force that is asked for, and its setting follows that by the clipped law.

    Without a controller it rests at `fail_safe`, a share of its range from 0 (off) to 1 (on). A
    linear model has it as a dashpot at that setting, which no command moves.
    """

    fail_safe: float | None = None
    # Whether it rests at that setting whatever is asked.
    _is_held: bool = field(default=False, repr=False)

    # What its setting is called.
    setting_name: ClassVar[str]
    # Copies for other uses change these. Regulators are designed as if it were an ideal actuator,
    # and on paths its element gives all of its force.
    _is_ideal: ClassVar[bool] = False
    _is_dashpot: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fail_safe is not None:
            store(self, fail_safe=positive(self.fail_safe, "fail_safe", or_zero=True))
            if self.fail_safe > 1:
                raise InputError(
                    "fail_safe is a fraction of the device's range, from 0 (off) to 1 (on), but "
                    f"is {self.fail_safe:g}."
                )

    def _check_range(self, name: str) -> None:
        ends = finite_array(getattr(self, name), name, 1)
        if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
            raise InputError(
                f"{name} must be the least and the largest value that the device can have. The "
                f"first must be at least 0 and below the second, but they are {ends.tolist()}."
            )
        store(self, **{name: tuple(ends.tolist())})

    @property
    @abstractmethod
    def settings(self) -> Sequence[float]:
        """The two ends of its range."""

    @abstractmethod
    def _dashpot(self, setting: float) -> float | Array:
        """Return the coefficient of the dashpot that it is, or is most like, at a fixed setting."""

    @abstractmethod
    def _element(self, least: float, most: float, corner: float) -> Element:
        """Return its law between two settings, which it follows with that corner in rad/s."""

    @property
    def resting_setting(self) -> float:
        least, most = self.settings
        return least if self.fail_safe is None else least + self.fail_safe * (most - least)

    def element(self) -> Element:
        least, most = [self.resting_setting] * 2 if self._is_held else self.settings
        return self._element(least, most, 2 * math.pi * (self.bandwidth_hz or math.inf))

    def held(self, share: float | None = None) -> Self:
        """Return it at rest: at that share of its range, or else at its fail-safe setting."""
        fail_safe = self.fail_safe if share is None else share
        return unchecked_copy(self, fail_safe=fail_safe, _is_held=True)

    def ideal(self, is_ideal: bool = True) -> Self:
        """Return it as an actuator without lag that gives any force, unless it is held."""
        is_ideal = is_ideal and not self._is_held
        return unchecked_copy(self, _is_ideal=is_ideal, _is_dashpot=not is_ideal)

    @property
    def added_damping(self) -> float | Array | None:
        return self._dashpot(self.resting_setting) if self._is_dashpot else None

    @property
    def obeys(self) -> bool:
        return self._is_ideal

    def command_limits(self) -> None:
        return None

    def dynamics(self) -> Block:
        """Return the block from the command to the force that is asked for, before the lag."""
        if self._is_ideal:
            return gain(1.0)
        return Actuator.dynamics(unchecked_copy(self, bandwidth_hz=None))


def semi_active_numbers(actuators: Sequence[Actuator]) -> tuple[int, ...]:
    """Return the numbers of the semi-active devices among the actuators, counted from 1."""
    return tuple(i for i, each in enumerate(actuators, 1) if isinstance(each, SemiActiveDevice))


def can_destabilize(actuators: Sequence[Actuator]) -> bool:
    """Return whether any of them can put energy into the structure."""
    return len(semi_active_numbers(actuators)) < len(actuators)


def with_semi_active(
    actuators: Sequence[Actuator], change: Callable[[SemiActiveDevice], Actuator]
) -> tuple[Actuator, ...]:
    """Return the actuators, with that change to each semi-active one."""
    return tuple(change(e) if isinstance(e, SemiActiveDevice) else e for e in actuators)
