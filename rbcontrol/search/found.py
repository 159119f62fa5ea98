"""What a search returns, and what it keeps in case it is interrupted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from rbcontrol.assessment.analysis import Retuning
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.model import Model


class Found(NamedTuple):
    """A tuned law, the regulator that gave it if one did, and the best LQR or LQG on the way.

    `log_probability` is by the search's own method, without departures. `log_mean` is over the
    tolerances, if the law was tuned for them. `model` has the numbers that go with the law, and
    `elastic` is the optimum of a nonlinear model's elastic part.
    """

    log_probability: float
    law: Feedback
    regulator: Regulator | None = None
    classical: "Found | None" = None
    warnings: tuple[str, ...] = ()
    retuning: Retuning | None = None
    log_mean: float | None = None
    model: Model | None = None
    elastic: "Found | None" = None

    @property
    def merit(self) -> float:
        """The log of the probability that the search minimized."""
        return self.log_probability if self.log_mean is None else self.log_mean

    def warned(self, *warnings: str) -> "Found":
        return self._replace(warnings=self.warnings + warnings)


_KEPT = ContextVar[list[Callable[[], Found]] | None]("kept", default=None)


@contextmanager
def keeping_best() -> Iterator[list[Callable[[], Found]]]:
    """Within this block, the list holds the maker of the best design so far, once there is one.

    A search that only serves another has a block of its own.
    """
    kept: list[Callable[[], Found]] = []
    token = _KEPT.set(kept)
    try:
        yield kept
    finally:
        _KEPT.reset(token)


def keep_best(make: Callable[[], Found]) -> None:
    if (kept := _KEPT.get()) is not None:
        kept[:] = [make]
