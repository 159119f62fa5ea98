"""Noisy, filtered sensors."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from rbcontrol.dynamics.block import Block, gain, second_order
from rbcontrol.errors import InputError
from rbcontrol.models.responses import RESIDUALS, RESPONSES, Point, Response, is_placed
from rbcontrol.runtime.checks import one_of, positive, store


@dataclass(frozen=True, eq=False)
class Sensor:
    """A sensor of one response, at a `story` or of the actuator, damper or output of that `number`.

    White noise of `noise_intensity`, in the signal's unit squared times seconds, is added ahead of
    a second-order Butterworth filter with its corner at `low_pass_hz`. `direction` and `point`
    place the sensor in 3D.
    """

    response: str
    story: int | None = None
    _: KW_ONLY
    number: int | None = None
    direction: str = "x"
    point: Point | None = None
    noise_intensity: float = 0.0
    low_pass_hz: float | None = None

    def __post_init__(self) -> None:
        store(self, noise_intensity=positive(self.noise_intensity, "noise_intensity", or_zero=True))
        if self.low_pass_hz is not None:
            store(self, low_pass_hz=positive(self.low_pass_hz, "low_pass_hz"))
        store(self, point=self.measured.point)

    @cached_property
    def measured(self) -> Response:
        placed = is_placed(one_of(self.response, "response", RESPONSES))
        if self.response in RESIDUALS:
            raise InputError(
                "No sensor can read a residual drift while the building shakes. Use 'drift'."
            )
        index, other = (self.story, self.number) if placed else (self.number, self.story)
        if index is None or other is not None:
            needed, wrong = ("story", "number") if placed else ("number", "story")
            raise InputError(f"A sensor of '{self.response}' needs a {needed}, and no {wrong}.")
        return Response(self.response, index, self.direction, self.point)

    def dynamics(self) -> Block:
        """Return the filter from the noisy response to the reading."""
        if self.low_pass_hz is None:
            return gain(1.0)
        return second_order(self.low_pass_hz, math.sqrt(0.5), 1.0, 0.0)
