"""A design or a comparison as it is saved, with the further checks that its report shows."""

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.criteria import PeakCriterion, RmsCriterion
from rbcontrol.assessment.curves import gain_curve, rms_curve, stiffness_curve, threshold_curve
from rbcontrol.assessment.hysteresis import failing_path
from rbcontrol.assessment.stability.faults import faults
from rbcontrol.design.comparison import Comparison
from rbcontrol.results.contents import SavedComparison
from rbcontrol.results.designs import SavedDesign, SavedFault
from rbcontrol.results.estimates import SavedCurve, SavedRmsCurve, saved_estimate
from rbcontrol.results.hysteresis import saved_failing_path
from rbcontrol.results.table import layout_cells, tabulated
from rbcontrol.runtime.progress import Progress, silent

# A curve takes up to 200 estimates, which is not worth the wait on a larger model.
_MOST_CURVE_STATES = 200


def with_checks(
    saved: SavedDesign, design: Design, seed: int, progress: Progress = silent
) -> SavedDesign:
    """Return the saved design with its faults, its RMS curve and a path that fails."""
    if design.gains.any():
        progress("Trying faults", 0, 1)
        tried = faults(design.model, design.controller, design.criterion, rng=seed)
        saved = saved.adding(
            faults={
                name: SavedFault(stable=stable, estimate=saved_estimate(estimate))
                for name, (stable, estimate) in tried.items()
            }
        )
    if isinstance(design.criterion, RmsCriterion) and design.model.uncertain:
        ratios, probabilities = rms_curve(design, seed)
        curve = SavedRmsCurve(ratios=ratios.tolist(), probabilities=probabilities.tolist())
        saved = saved.adding(rms_curve=curve)
    if design.verification is not None and (path := failing_path(design, seed)):
        saved = saved.adding(failing_path=saved_failing_path(path))
    return saved


def with_curves(
    saved: SavedDesign, design: Design, seed: int, progress: Progress = silent
) -> SavedDesign:
    """Return the saved design with its probability against gain and stiffness, or threshold."""
    sampling = None if design.verification is None else seed
    is_small = saved.model.states <= _MOST_CURVE_STATES
    # A nonlinear model's curves are sampled, and so come with a verification alone.
    has_curves = design.model.is_linear or sampling is not None
    if not (isinstance(design.criterion, PeakCriterion) and is_small and has_curves):
        return saved
    if design.gains.any():
        return saved.adding(
            gain_curve=SavedCurve.of(gain_curve(design, sampling, progress)),
            stiffness_curve=SavedCurve.of(stiffness_curve(design, sampling, progress)),
        )
    return saved.adding(threshold_curve=SavedCurve.of(threshold_curve(design, sampling, progress)))


def saved_comparison(found: Comparison, saved: dict[str, SavedDesign]) -> SavedComparison:
    """Return the comparison of these saved designs. A warning that all share is given once."""
    rows = [layout_cells(name, each) for name, each in found.designs.items()]
    rows += [{"layout": name, "message": reason} for name, reason in found.failures.items()]
    shared = [
        text
        for text in saved[found.ranking[0]].warnings
        if len(saved) > 1 and all(text in each.warnings for each in saved.values())
    ]
    own = [
        f"Layout {name}: {text}"
        for name, each in saved.items()
        for text in each.warnings
        if text not in shared
    ]
    return SavedComparison(
        layouts=saved,
        ranking=list(found.ranking),
        ties=list(found.ties),
        table=tabulated(rows),
        warnings=[*found.warnings, *shared, *own],
    )
