"""Observer feedback as a small controller, all of whose entries are tuned.

Gains on a Kalman filter's estimate can do little about the filter's trust in its model. So the
LQG is cut down to a few balanced states, and tuned as dynamic feedback. The result is put back
into the form of observer feedback, with one column of gains for each state of the open loop.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.reduction import Projection
from rbcontrol.errors import AnalysisError
from rbcontrol.loops.feedback import DynamicFeedback, ObserverFeedback
from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import Goal
from rbcontrol.search.problem import descent_unit
from rbcontrol.search.starts import controller_projection

# The first of these orders is taken that loses less than this in log(probability).
_ORDERS, _LOSS = (12, 18, 26, 40), 0.4
# An LQG with more states than this skips the first. A choice that hung on the noise of the mean
# would make the result hang on the seed.
_LARGE_LQG = 45


class _TunedObserver(Block):
    """One that came from here, and so may be tuned again."""


def is_tuned_whole(law: object) -> bool:
    """Bounds and masks are on gains on the estimate, and a user's own observer stays as it is."""
    if not isinstance(law, ObserverFeedback) or law.bounds is not None or law.mask is not None:
        return False
    if law._told:  # it stays a true observer, which then needs no guard
        return False
    if law.observer is None:
        return True
    return isinstance(law.observer, _TunedObserver) and law.gains is not None


@dataclass(frozen=True, eq=False)
class SmallObserver:
    """`projection` is between the estimate and the small controller's states."""

    block: Block
    projection: Projection

    @property
    def law(self) -> DynamicFeedback:
        """Like an observer, it has no direct path from the readings to the commands."""
        law = DynamicFeedback.from_block(self.block)
        mask = np.ones(np.add(self.block.D.shape, self.block.order))
        mask[: -self.block.order, : -self.block.order] = 0
        return replace(law, mask=mask)

    @property
    def gains(self) -> Array:
        gains = self.law.gains
        assert gains is not None
        return gains

    def restored(self, K: Array) -> ObserverFeedback:
        (A, B, C, _), (restrict, extend) = replace(self.law, gains=K).realization(), self.projection
        inputs = np.hstack([np.zeros((len(A), len(C))), B])
        observer = _TunedObserver(A, inputs, extend, np.zeros((len(extend), inputs.shape[1])))
        return ObserverFeedback(-C @ restrict, observer=observer)


def small_observer(goal: Goal, law: ObserverFeedback) -> SmallObserver | None:
    """Return an earlier result as it was, or an LQG cut down. None if that cannot be done.

    `law` has its gains and its observer, and the `goal` is on a linear model.
    """
    if isinstance(law.observer, _TunedObserver):
        extend = law.observer.C
        sizes = np.linalg.norm(extend, axis=1) + 1e-300  # the estimates have all kinds of units
        restrict = np.linalg.pinv(extend / sizes[:, None]) / sizes
        return SmallObserver(law.realization(), Projection(restrict, extend))
    A, B, C, D = full = law.realization()
    whole = goal.objective(law)(law.gains).value
    best, least = None, math.inf
    for order in _ORDERS if full.order <= _LARGE_LQG else _ORDERS[1:]:
        try:
            restrict, extend = projection = controller_projection(full, order, goal)
        except (AnalysisError, np.linalg.LinAlgError):
            return None
        if not len(restrict):
            return None
        small = SmallObserver(Block(restrict @ A @ extend, restrict @ B, C @ extend, D), projection)
        score = goal.objective(small.law)(small.gains).value
        if score < least:
            best, least = small, score
        if score < whole + _LOSS * descent_unit(whole) or len(restrict) < order:
            break
    return best
