"""The head of a report: one sentence, and the designs side by side."""

from collections.abc import Mapping

from rbcontrol.report import wording
from rbcontrol.report.blocks import Table
from rbcontrol.report.sweep import sweep_sentence
from rbcontrol.report.wording import chance, with_baselines
from rbcontrol.results.contents import Contents, SavedComparison, SavedSweep
from rbcontrol.results.designs import SavedDesign, SavedJudgement
from rbcontrol.results.estimates import SavedEstimate

# The sentence compares with these baselines.
_RIVALS = {
    "bare building": "the bare building",
    "no control": "without control",
    "best fixed setting": "at the best fixed setting",
    "best passive dampers": "with the best passive dampers",
}


def _ranked_by(design: SavedJudgement) -> SavedEstimate:
    annual = design.annual_rate if design.minimizes_rate else None
    return design.in_a_year or annual or design.best_estimate


def _fails(design: SavedDesign, contents: Contents) -> str:
    estimate, duration = design.best_estimate, contents.header.study["reliability"].get("duration")
    if estimate.method == "covariance":
        return f"reaches {wording.percent(max(design.used()))} of its nearest RMS limit"
    if (yearly := design.in_a_year) is not None:
        about = "" if yearly.interval else "about "
        within = f"{about}{chance(yearly.probability)} in a year"
        return f"fails with a probability of {within}, over its load cases"
    if design.minimizes_rate and (annual := design.annual_rate) is not None:
        about = "" if annual.interval else "about "
        life = f"{about}{chance(annual.life_probability)} in {annual.service_life:g} years"
        return f"fails with a probability of {life}"
    action = "shaking" if design.model.load_spectra is None else "load"
    within = "" if duration is None else f" in {duration:g} s of this {action}"
    found = wording.probability(estimate)
    if not found.startswith("below"):
        found = f"of {found}" if estimate.interval else f"of about {found}"
    return f"fails with a probability {found}{within}"


def _than(ours: SavedJudgement, theirs: SavedJudgement, name: str) -> str:
    change = wording.change(_ranked_by(ours), _ranked_by(theirs)).removesuffix(" to fail")
    if change.startswith("too rare"):
        return f"{change} with {name.removeprefix('with ')}"
    return f"{change} {'as' if change.startswith('about') else 'than'} {name}"


def _caveat(design: SavedDesign) -> str:
    if design.model.nonlinear and design.best_estimate.kind == "approximation":
        return "; but that is of the elastic model, which leaves out yielding and saturation."
    return "; but it is unstable within the tolerances." if design.is_fragile else "."


def sentence(contents: Contents) -> str:
    match body := contents.body:
        case SavedComparison():
            first, *others = body.ranking
            best = body.layouts[first]
            text = f"Layout {first} is best: the building {_fails(best, contents)}"
            if others and best.estimate.method != "covariance":
                text += f", {_than(best, body.layouts[others[0]], f'layout {others[0]}')}"
            return text + _caveat(best)
        case SavedDesign():
            text = f"With {wording.controller_name(body)}, the building {_fails(body, contents)}"
            bare = {"bare building": f"with {wording.ON_BEARINGS}"} if body.model.isolated else {}
            rivals = [
                _than(body, body.baselines[name], words)
                for name, words in (_RIVALS | bare).items()
                if name in body.baselines and body.estimate.method != "covariance"
            ]
            return text + (f": {'; '.join(rivals)}" if rivals else "") + _caveat(body)
        case SavedSweep():
            return sweep_sentence(body)


def decision_table(contents: Contents) -> Table | None:
    match body := contents.body:
        case SavedComparison():
            designs: dict[str, SavedJudgement] = {}
            for name in body.ranking:
                designs[name] = body.layouts[name]
                if idle := body.layouts[name].baselines.get("no control"):
                    designs[f"{name}, cables idle"] = idle
            return _table("Layout", designs)
        case SavedDesign():
            return _table("Design", with_baselines(body))
    return None


def _table(first: str, designs: Mapping[str, SavedJudgement]) -> Table:
    header, rows = [first, "Probability", "95 % interval", "Found as"], []
    for name, design in designs.items():
        estimate = design.best_estimate
        found = wording.method(estimate.kind, estimate.method)
        rows.append([name, wording.probability(estimate), wording.interval(estimate), found])
    if mean := next((each.mean for each in designs.values() if each.mean), None):
        header.append(f"Mean within tolerances ({mean.kind})")
        for row, design in zip(rows, designs.values(), strict=True):
            known = "–" if design.mean is None else wording.probability(design.mean)
            row.append("UNSTABLE at some" if design.is_fragile else known)
    if annual := next((each.annual_rate for each in designs.values() if each.annual_rate), None):
        header.append(f"In {annual.service_life:g} years ({annual.kind})")
        for row, design in zip(rows, designs.values(), strict=True):
            row.append(chance(design.annual_rate.life_probability if design.annual_rate else None))
    if any(each.in_a_year for each in designs.values()):
        header[1] = "Probability, main case"
        header.append("In a year, all cases")
        for row, design in zip(rows, designs.values(), strict=True):
            row.append(wording.probability(design.in_a_year) if design.in_a_year else "–")
    return Table("", header, rows)
