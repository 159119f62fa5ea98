"""[task]"""

from typing import Annotated, Literal

from rbcontrol.study.schema.base import ANY_CASE, BY_KIND, Force, Section


class Analyze(Section):
    """Estimate and verify the failure probability of the given controller."""

    kind: Literal["analyze"]


class Optimize(Section):
    """Find the gains, or the regulator's weight, that make failure least likely."""

    kind: Literal["optimize"]
    max_effort: Force | None = None


class Compare(Section):
    """Compare the [[layouts]], each with its given controller or its own tuned one."""

    kind: Literal["compare"]
    equal_effort: Force | None = None


TaskSection = Annotated[Analyze | Optimize | Compare, BY_KIND, ANY_CASE]
