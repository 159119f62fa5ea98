"""Setting one estimate beside another."""

import math
from dataclasses import replace

from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.sampling import Z95

# An approximation is expected to lie within this factor of the sampled interval.
TOLERATED_FACTOR = 1.5
# Two sample estimates may differ by this many standard errors, and a sample estimate and an
# approximation by this many beyond the tolerated factor.
_SAMPLED_ERRORS, _APPROXIMATE_ERRORS = 3, 2


def beside_instability(estimate: Estimate, unstable: Estimate) -> Estimate:
    """Failure is no rarer than instability, which a sampler that follows the responses can miss."""
    assert unstable.interval is not None
    least, most = unstable.interval
    own_most = TOLERATED_FACTOR * estimate.probability
    if estimate.interval is not None:
        own_most = estimate.interval[1]
    if own_most < least:
        missed = "This is the probability of instability, which exceeds that of the limits."
        return replace(unstable, warnings=(*estimate.warnings, missed))
    if unstable.probability > 0 or own_most >= most:
        return estimate
    unknown = (
        f"The limits are passed more rarely than {most:.1g}, but instability is only known "
        "to be rarer than that."
    )
    interval = None if estimate.interval is None else (estimate.interval[0], most)
    return replace(
        estimate, ceiling=most, interval=interval, warnings=(*estimate.warnings, unknown)
    )


def disagreement(estimate: Estimate, verification: Estimate) -> tuple[str, ...]:
    """A warning if the two differ by more than sampling error and approximation explain."""
    gap = abs(estimate.log_probability - verification.log_probability)
    error = math.hypot(estimate.cov or 0.0, verification.cov or 0.0)
    allowed = _SAMPLED_ERRORS * error
    if estimate.cov is None:
        allowed = _APPROXIMATE_ERRORS * error + math.log(TOLERATED_FACTOR)
    if verification.interval is not None and math.isinf(verification.cov or 0.0):
        gap, allowed = estimate.probability, TOLERATED_FACTOR * verification.interval[1]
    if not gap > allowed:
        return ()
    return (
        f"The estimate ({estimate.probability:.3g}) and its verification by sampling "
        f"({verification.probability:.3g}) disagree. Trust the verification. If the design was "
        "tuned on the estimate, a better one may exist.",
    )


def distinguishable(lower: Estimate, higher: Estimate) -> bool:
    """At 95 % for sample estimates; by a clear factor for approximations."""
    if lower.ceiling is not None:
        return lower.ceiling < (higher.interval or (higher.probability,))[0]
    if lower.interval is not None and higher.interval is not None and math.isinf(lower.cov or 0.0):
        return lower.interval[1] < higher.interval[0]
    allowed = math.log(TOLERATED_FACTOR)
    if lower.cov is not None and higher.cov is not None:
        allowed = Z95 * math.hypot(lower.cov, higher.cov)
    return higher.log_probability - lower.log_probability > allowed
