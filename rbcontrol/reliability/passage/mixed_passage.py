"""First passage by time stepping, where the system and the strength of the shaking are random."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from rbcontrol.reliability.passage.simulated_passage import SimulatedPassage
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.hazard_curve import HazardCurve

# A path resonates with its own system, and its peak follows its strength closely. So a Markov
# chain moves these two variables by these shares of its step in the others.
_MEMBER_STEP, _STRENGTH_STEP = 0.05, 0.35


class MixedPassage:
    """One more standard normal picks among `members` by their `weights`, if there are several.

    A member that is None has failed. The probability of this problem, times `weight`, is the
    weighted sum of the members' own. With a hazard `curve`, another normal sets the strength, as
    that of one earthquake of those that the curve counts.
    """

    def __init__(
        self,
        nominal: SimulatedPassage,
        members: Sequence[SimulatedPassage | None],
        weights: Array,
        curve: HazardCurve | None = None,
    ) -> None:
        self.nominal, self.members, self.curve = nominal, members, curve
        self.weight = float(weights.sum())
        self.edges = -special.ndtri(np.cumsum(weights[::-1])[-2::-1] / self.weight)
        own = [_MEMBER_STEP] * (len(members) > 1) + [_STRENGTH_STEP] * (curve is not None)
        self.step_shares = np.append(own, np.ones(nominal.dimension))
        self.extra, self.dimension = len(own), len(self.step_shares)

    def strengths(self, normals: Array) -> Array:
        if self.curve is None:
            return np.ones(len(normals))
        return self.curve.factor_at(special.log_ndtr(-normals[:, self.extra - 1]))

    def by_member(self, normals: Array) -> Iterator[tuple[int, Array | slice, Array, Array]]:
        """Yield the number, the rows, the noises and the strengths of each picked member."""
        strengths = self.strengths(normals)
        if len(self.members) == 1:
            yield 0, slice(None), normals[:, self.extra :], strengths
            return
        chosen = np.searchsorted(self.edges, normals[:, 0])
        for number in np.unique(chosen):
            rows = np.flatnonzero(chosen == number)
            yield int(number), rows, normals[rows, self.extra :], strengths[rows]

    def margins(self, normals: Array) -> Array:
        margins = np.full(len(normals), -np.inf)
        for number, rows, noises, strengths in self.by_member(normals):
            if (member := self.members[number]) is not None:
                margins[rows] = member.margins(noises, strengths)
        return margins

    def physical(self, normals: Array) -> Array:
        """Return each row's strength and the number of its member."""
        chosen = np.searchsorted(self.edges, normals[:, 0])
        return np.column_stack([self.strengths(normals), chosen])

    def remarks(self, flagged: int) -> tuple[str, ...]:
        return self.nominal.remarks(flagged)
