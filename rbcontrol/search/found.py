"""What a search returns."""

from typing import NamedTuple

from rbcontrol.assessment.analysis import Retuning
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.regulators import Regulator


class Tuned(NamedTuple):
    """A regulator with its weight, its law, and the objective's value."""

    score: float
    regulator: Regulator
    law: Feedback


class Found(NamedTuple):
    """A tuned law, the regulator that gave it if one did, and the best LQR or LQG on the way.

    `log_probability` is by the search's approximation, without departures. `log_mean` is over the
    tolerances, if the law was tuned for them.
    """

    log_probability: float
    law: Feedback
    regulator: Regulator | None = None
    classical: Tuned | None = None
    warnings: tuple[str, ...] = ()
    retuning: Retuning | None = None
    log_mean: float | None = None

    @property
    def merit(self) -> float:
        """The log of the probability that the search minimized."""
        return self.log_probability if self.log_mean is None else self.log_mean

    def warned(self, *warnings: str) -> "Found":
        return self._replace(warnings=self.warnings + warnings)
