"""What a study takes for granted, in words and in its own units."""

from rbcontrol.files.units import ACCELERATION, TIME, Units
from rbcontrol.models.devices.actuators import Tendon
from rbcontrol.models.devices.semi_active import SemiActiveDevice
from rbcontrol.models.loads.load import Load
from rbcontrol.models.loads.measured import MeasuredLoad
from rbcontrol.models.shaking.spectrum_shaking import SpectrumShaking
from rbcontrol.report.sturdiness import tolerances_text
from rbcontrol.report.wording import number, rounded
from rbcontrol.results.sturdiness import SavedTolerances
from rbcontrol.study.schema.root import CaseSection, StudyFile

_HIDDEN = {"kind", "fit", "periods", "accelerations", "duration", "start"}
_STATED_ACCELERATIONS = ("ground_acceleration", "sds", "sd1")
_TENDONS = {
    True: (
        "Elastic tendons",
        "The cables stiffen the bare frame, and the drift stretches them. Without control they "
        "stay in place, idle.",
    ),
    False: (
        "Tendons",
        "The structure's stiffness includes the cables, and their tension is their stiffness "
        "times the stroke. Only the sizes of the hardware include their stretch by the drift.",
    ),
}


def assumptions(file: StudyFile, units: Units) -> list[tuple[str, str]]:
    action = "load" if file.model._is_loaded else "shaking"
    lines = [(action.capitalize(), shaking_text(file, units))]
    if (duration := file.reliability.duration) is not None:
        is_steady = file.model.excitation.envelope is None and file.model.is_linear
        start = file.reliability.start or ("stationary" if is_steady else "rest")
        lines.append(("Duration", f"{duration:g} s, {'from rest' if start == 'rest' else start}"))
    if file.hazard is not None:
        curve = file.hazard.curve(file.excitation)
        what = "speed" if hasattr(file.excitation, "speed") else "shaking"
        points = zip(curve.factors, curve.annual_rates, strict=True)
        passed = "; ".join(f"{_share(factor)} {_how_often(rate)}" for factor, rate in points)
        lines.append(("Hazard", f"As a share of the {what} above, it exceeds {passed}"))
    lines += case_lines(file, units)
    lines.append(("Tolerances", tolerances_text(SavedTolerances.of(file.tolerances.built))))
    uncertain = [
        f"{each.parameter}: {each.distribution}, c.o.v. {100 * (each.cov or 0):.3g} %"
        + (f", correlation {each.correlation:g}" if each.correlation else "")
        for each in file.model.uncertain
    ]
    lines.append(
        ("Uncertain", "; ".join(uncertain) or f"Nothing but the {action}'s own randomness")
    )
    if not file.layouts:
        lines.append(("Behaviour", _behaviour(file, units)))
    if delays := sorted({each.delay for each in file.model.actuators}):
        lines.append(("Delay of the actuators", ", ".join(f"{1000 * e:g} ms" for e in delays)))
    lines += _tendons(file)
    if (rate := file.model.sample_rate_hz) is not None:
        lines.append(("Computer", f"Samples at {rate:g} Hz, and holds each command for one step"))
    return lines


def _share(factor: float) -> str:
    return f"{number(100 * factor)} %"


def _how_often(rate: float) -> str:
    return f"once in {number(1 / rate)} years" if rate < 1 else f"{number(rate)} times a year"


def case_lines(file: StudyFile, units: Units) -> list[tuple[str, str]]:
    """Return a line for each load case, if there are several."""

    def how_often(rate: float | None, cap: float | None) -> str:
        text = "by its hazard curve" if rate is None else f"at a rate of {rate:g} a year"
        return f"It comes {text}" + ("" if cap is None else f", and may fail {cap:g} times a year")

    if not file.cases:
        return []
    own = how_often(file.reliability.annual_rate, file.reliability.max_rate)
    return [
        (
            "Load case main",
            f"The study's own; figures are for this case unless they name another. {own}",
        )
    ] + [
        (
            f"Load case {each.name}",
            f"{shaking_text(each, units)}; {each.duration:g} s. "
            f"{how_often(each.annual_rate, each.max_rate)}. It limits "
            + ", ".join(dict.fromkeys(limit.response for limit in each.limits)),
        )
        for each in file.cases
    ]


def _tendons(file: StudyFile) -> list[tuple[str, str]]:
    models = [file.with_layout(layout).model for layout in file.layouts] or [file.model]
    kinds = {
        each.elastic for model in models for each in model.actuators if isinstance(each, Tendon)
    }
    return [_TENDONS[is_elastic] for is_elastic in sorted(kinds)]


def _behaviour(file: StudyFile, units: Units) -> str:
    model, found = file.model, []
    if stories := model.story_laws():
        found.append(f"Nonlinear in story {', '.join(map(str, stories))}")
    found += [f"Story {each.story} stands on {each.kind} bearings" for each in model.bearings]
    if nonlinear := [str(i) for i, each in enumerate(model.dampers, 1) if not each.is_linear]:
        found.append(f"Nonlinear in damper {', '.join(nonlinear)}")
    for i, actuator in enumerate(model.actuators, 1):
        if isinstance(actuator, SemiActiveDevice):
            found.append(f"Actuator {i} is semi-active, under the clipped law")
        elif actuator.capacity is not None:
            found.append(f"Actuator {i} saturates at {actuator.capacity:.4g} {units.force}")
        elif actuator.command_limits() is not None:
            found.append(f"Tendon {i} may go slack")
    return ". ".join(found) or "Linear: nothing yields or saturates"


def shaking_text(file: StudyFile | CaseSection, units: Units) -> str:
    section, g = file.excitation, units.factor("g", ACCELERATION)
    values = section.model_dump(
        mode="json", exclude_none=True, exclude_defaults=True, exclude=_HIDDEN
    )
    if isinstance(shaking := section.built, SpectrumShaking):
        for key in values.keys() & set(_STATED_ACCELERATIONS):
            values[key] = f"{getattr(section, key) / Units().factor('g', ACCELERATION):.3g} g"
        peak = shaking.spectrum.accelerations.max() / g
        values["largest spectral acceleration"] = (
            f"{peak:.3g} g, fitted with {shaking.shaping_filter().order} states"
        )
    if isinstance(shaking, MeasuredLoad):
        values["resultants"] = " and ".join(each.name for each in shaking.resultants)
    if isinstance(shaking, Load):
        if "width" in values:
            values["width"] = f"{values['width']:g} {units.length}"
        return f"{section.kind}, {_listed(values)}"
    if "rms" in values:
        values["rms"] = (
            f"{values['rms']:.4g} {units.label(ACCELERATION)} ({values['rms'] / g:.3g} g)"
        )
    for key in values.keys() & {"intensity", "spectral_density"}:
        values[key] = f"{values[key]:.4g} {units.label(TIME.times(ACCELERATION, 2))}"
    if envelope := values.pop("envelope", None):
        kind = envelope.pop("kind")
        values[f"{kind} envelope"] = "in s and 1/s: " + _listed(envelope)
    return f"{section.kind}, {_listed(values)}"


def _listed(values: dict[str, object]) -> str:
    return ", ".join(
        f"{key.replace('_', ' ')} {rounded(value, 4)}" for key, value in values.items()
    )
