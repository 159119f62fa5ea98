"""Numbers and findings in words, the same in the terminal and on the page."""

import json
import math
import re

from rbcontrol.report.printable import printable
from rbcontrol.results.designs import SavedDesign, SavedJudgement
from rbcontrol.results.estimates import SavedEstimate

ON_BEARINGS = "bearings alone"
METHODS = {
    "outcrossing": "outcrossing rates",
    "isee": "ISEE",
    "monte-carlo": "Monte Carlo",
    "form": "FORM",
    "sorm": "SORM",
}


def number(value: float | None, digits: int = 3, missing: str = "–") -> str:
    if value is None or math.isnan(value):
        return missing
    if 10**digits <= abs(value) < 1e6:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def rounded(value: object, digits: int) -> str:
    """A study's value as text, with each number in it to that many digits."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return re.sub(
        r"(?<![\w.])\d+\.\d+(?:e-?\d+)?(?![\w.])",
        lambda found: f"{float(found[0]):.{digits}g}",
        text,
    )


def percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share + 0.0:.1f} %"


def chance(probability: float | None) -> str:
    if probability is None or probability == 0 or probability >= 0.01:
        return number(probability)
    return re.sub(r"e-0*", "e-", f"{probability:.2e}")


def probability(estimate: SavedEstimate) -> str:
    log = estimate.log_probability
    if estimate.ceiling is not None:
        return f"below {number(estimate.ceiling, 1)}"
    if estimate.probability == 0 and log is not None:
        return f"1e{log / math.log(10):.0f}"
    if estimate.probability == 0 and estimate.interval and estimate.interval[1]:
        return f"below {number(estimate.interval[1], 1)}"
    return chance(estimate.probability)


def method(kind: str, name: str) -> str:
    return f"{kind} by {METHODS.get(name, name.replace('-', ' '))}"


def interval(estimate: SavedEstimate) -> str:
    if estimate.interval is None or estimate.ceiling is not None:
        return "–"
    return " to ".join(chance(end) for end in estimate.interval)


def in_words(estimate: SavedEstimate) -> str:
    """For a line of text, where there are no columns."""
    article = "a" if estimate.interval else "an"
    text = f"{probability(estimate)}, {article} {method(estimate.kind, estimate.method)}"
    return text if estimate.ceiling is None else f"{text}; instability is not known to be rarer"


def change(ours: SavedEstimate, theirs: SavedEstimate, least_gap: float = 0.05) -> str:
    """How one probability compares with another. A gap in their logs below `least_gap` is none."""
    if ours.ceiling is not None or theirs.ceiling is not None:
        return _change_beside_ceiling(ours, theirs)
    if ours.log_probability is None or theirs.log_probability is None:
        if (
            ours.log_probability is None
            and (theirs.interval or [0])[0] > (ours.interval or [0, 0])[1]
        ):
            return "less likely to fail"
        return "too rare to compare"
    gap = theirs.log_probability - ours.log_probability
    if abs(gap) <= max(1.96 * math.hypot(ours.cov or 0, theirs.cov or 0), least_gap):
        return "about as likely to fail"
    times = f"1e{abs(gap) / math.log(10):.0f}"
    if abs(gap) < 200:
        times = number(float(f"{math.exp(abs(gap)):.2g}"), 2)
    return f"{times} times {'less' if gap > 0 else 'more'} likely to fail"


def _change_beside_ceiling(ours: SavedEstimate, theirs: SavedEstimate) -> str:
    for bounded, other, word in ((ours, theirs, "less"), (theirs, ours, "more")):
        if bounded.ceiling and other.ceiling is None and other.probability > bounded.ceiling:
            times = number(other.probability / bounded.ceiling, 2)
            return f"at least {times} times {word} likely to fail"
    return "too rare to compare"


def governing_limit(design: SavedDesign) -> str:
    limits = design.limits
    if not any(limit.share for limit in limits):
        used = design.used()
        return f"{limits[used.index(max(used))].name} (nearest its threshold in RMS)"
    worst = max(limits, key=lambda limit: limit.share or 0.0)
    return f"{worst.name} ({100 * (worst.share or 0.0):.0f} % of the approximate failure rate)"


def controller_name(design: SavedDesign) -> str:
    controller = design.controller
    if (regulator := controller.regulator) is not None:
        name = f"{regulator.kind.upper()} with weight {number(regulator.weight)}"
        if regulator.cost == "tuned" and regulator.assumed_noise is not None:
            name += f" and assumed noise {number(regulator.assumed_noise)}"
        return name
    if controller.kind == "none":
        idle = "its bearings alone" if design.model.isolated else "no control"
        return "its dampers alone" if design.model.dampers else idle
    return (
        "a dynamic controller"
        if controller.kind == "dynamic"
        else controller.kind.replace("-", " ")
    )


def with_baselines(design: SavedDesign) -> dict[str, SavedJudgement]:
    """By the names that a reader sees."""
    idle = "no control, dampers kept" if design.model.dampers else "no control"
    if any(each.elastic for each in design.model.actuators):
        idle = "no control, cables idle"
    names = {"no control": idle} | ({"bare building": ON_BEARINGS} if design.model.isolated else {})
    others: dict[str, SavedJudgement] = {
        names.get(name, name): each for name, each in design.baselines.items()
    }
    return {"this design": design} | others


def run_name(design: SavedDesign, name: str) -> str:
    """Of a replay."""
    return "with dampers alone" if design.model.dampers and name == "without control" else name


def aligned(head: list[str], lines: list[tuple[str, str]], warnings: list[str]) -> str:
    """For a terminal. A line break in a user's text must not pass for a line of ours."""
    width = max((len(label) for label, _ in lines), default=0)
    text = [line.rstrip() for line in head if line]
    text += [f"  {label:<{width}}  {value}" for label, value in lines]
    text += [f"Warning: {warning}" for warning in warnings]
    return printable("\n".join(line.replace("\n", " ") for line in text))
