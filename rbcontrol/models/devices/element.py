"""How a nonlinear device describes itself to the time stepper."""

from typing import Literal, NamedTuple


class Slot(NamedTuple):
    """Its signal is `scale` times what it `feels` along the device's line.

    That is the stroke, its rate, or the force that a controller asks for. The device's tension is
    `tension` times its correction, which can be about as large as `reach` times the signal.
    """

    feels: Literal["stroke", "rate", "command"] | None = None
    constants: tuple[float, ...] = ()
    tension: float = 0.0
    scale: float = 1.0
    reach: float = 1.0


class Element(NamedTuple):
    """`kind` is one of those in `dynamics.paths.elements`."""

    kind: int
    slots: tuple[Slot, ...]
