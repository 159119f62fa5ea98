"""How far the real building may differ from its model."""

from dataclasses import KW_ONLY, dataclass

from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import one_of, positive, store

TUNINGS = ("if-unstable", "always", "never")
# Margins are searched up to this factor on the gain.
MOST_GAIN_MARGIN = 1000.0
# A longer delay is surely milliseconds that lost their unit.
_LONGEST_DELAY = 0.5


@dataclass(frozen=True)
class Tolerances:
    """How far the real building may differ from its model, which a controller must survive.

    Each story's stiffness may be off by the fraction `stiffness`, either way. For your own
    matrices, that applies to each low mode's stiffness, so its frequency is off by about half as
    much. Each actuator may be off by the fraction `effectiveness`, and have up to `delay` seconds
    more delay.

    `tune` says when a search minimizes the mean probability over these perturbations, and keeps the
    loop stable under them. It is "if-unstable" (where the nominal optimum does not survive them),
    "always" or "never".

    A search can also be asked for least margins on the nominal model: `gain_margin` (a factor on
    all actuators, both up and down), `delay_margin` (seconds) and `disk_margin` (α, below 2). A
    tuned controller is itself stable, unless `allow_unstable_controller` is set. With `faults`, the
    nominal loop stays stable with any one actuator or sensor dead.
    """

    stiffness: float = 0.15
    effectiveness: float = 0.2
    delay: float = 0.002
    tune: str = "if-unstable"
    _: KW_ONLY
    gain_margin: float | None = None
    delay_margin: float | None = None
    disk_margin: float | None = None
    allow_unstable_controller: bool = False
    faults: bool = False

    def __post_init__(self) -> None:
        one_of(self.tune, "tune", TUNINGS)
        for name in ("stiffness", "effectiveness"):
            share = positive(getattr(self, name), name, or_zero=True)
            if share >= 1:
                raise InputError(
                    f"The tolerance on {name} must be a fraction below 1, but is {share:g}. For "
                    f"{share:g} %, write {share / 100:g}."
                )
            store(self, **{name: share})
        store(self, delay=_seconds(positive(self.delay, "delay", or_zero=True), "delay"))
        for name in ("allow_unstable_controller", "faults"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false.")
        if self.faults and self.tune == "never":
            raise InputError("faults has no effect with tune = 'never'. Leave one out.")
        self._check_margins()

    def _check_margins(self) -> None:
        for name in ("gain_margin", "delay_margin", "disk_margin"):
            if getattr(self, name) is None:
                continue
            store(self, **{name: positive(getattr(self, name), name)})
            if self.tune == "never":
                raise InputError(f"{name} has no effect with tune = 'never'. Leave one out.")
        if self.gain_margin is not None and not 1 < self.gain_margin < MOST_GAIN_MARGIN:
            raise InputError(
                f"gain_margin is a factor above 1 and below {MOST_GAIN_MARGIN:,.0f}, but is "
                f"{self.gain_margin:g}. For 6 dB, write 2."
            )
        if self.delay_margin is not None:
            _seconds(self.delay_margin, "delay_margin")
        if self.disk_margin is not None and self.disk_margin >= 2:
            raise InputError(
                f"disk_margin must be below 2, but is {self.disk_margin:g}. "
                "For 6 dB and 37°, write 0.67."
            )


def _seconds(delay: float, name: str) -> float:
    if delay > _LONGEST_DELAY:
        raise InputError(
            f"{name} is {delay:g} s, and may be {_LONGEST_DELAY:g} s at most. "
            f"For {delay:g} ms, write {delay / 1000:g}."
        )
    return delay
