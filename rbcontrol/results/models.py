"""A model as it was understood: enough to check it and to sketch it."""

from collections.abc import Sequence

import numpy as np

from rbcontrol.assessment.doubts import main_periods
from rbcontrol.assessment.stability.margins import structural_poles
from rbcontrol.files.path_units import unit_at
from rbcontrol.files.units import ACCELERATION, MASS, UNNAMED, Units
from rbcontrol.loops.feedback import NoControl
from rbcontrol.models.devices.actuators import Actuator, is_elastic
from rbcontrol.models.devices.damper import Damper
from rbcontrol.models.loads.load import Load
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import Parameter, find_parameters
from rbcontrol.models.responses import Response, response_dimension
from rbcontrol.models.shaking.spectrum import DAMPING_RATIO
from rbcontrol.models.shaking.spectrum_shaking import SpectrumShaking
from rbcontrol.models.structures.structure import Structure
from rbcontrol.results.base import Number, Saved
from rbcontrol.results.plan import SavedMark, saved_plan
from rbcontrol.runtime.checks import Array

_MOST_MODES = 24
# The first frequency of nearly every building lies within these.
_USUAL_HERTZ = (0.04, 40.0)


class SavedPole(Saved):
    frequency_hz: Number
    damping_ratio: float | None


class SavedMode(SavedPole):
    participation: list[float | None]


class SavedActuator(Saved):
    kind: str
    levels: tuple[int, int] | None
    damper: int | None
    elastic: bool = False


class SavedSensor(Saved):
    name: str
    story: int | None


class SavedDamper(Saved):
    """One that has a mass or an inertance, and moves along a line, has its three constants."""

    story: int
    kind: str = "mass"
    base: int | None = None
    mass: float | None = None
    stiffness: float | None = None
    damping: float | None = None


class SavedQuantity(Saved):
    value: Number
    unit: str


class SavedSpectrum(Saved):
    """The target and the fit's sampled medians. `building` holds its main periods."""

    periods: list[float]
    target: list[float]
    fitted: list[float]
    building: list[float]
    damping_ratio: float = DAMPING_RATIO
    unit: str = "g"


class SavedLoadSpectrum(Saved):
    """One-sided densities of one force, and the frequency of the mode that it drives."""

    name: str
    hertz: list[float]
    target: list[float]
    fitted: list[float]
    resonance: float


class SavedModel(Saved):
    """A state-space structure has no mass or modes."""

    floors: int
    directions: int
    states: int
    poles: list[SavedPole]
    actuators: list[SavedActuator]
    sensors: list[SavedSensor]
    dampers: list[SavedDamper]
    total_mass: SavedQuantity | None = None
    modes: list[SavedMode] = []
    notes: list[str] = []
    spectrum: SavedSpectrum | None = None
    # Whether the result's figures are sampled on a nonlinear model.
    nonlinear: bool = False
    # The stories that have bearings.
    isolated: list[int] = []
    # Null under shaking.
    load_spectra: list[SavedLoadSpectrum] | None = None
    # Empty for a plane model.
    plan: list[SavedMark] = []

    @property
    def warnings(self) -> list[str]:
        """A slip in the units of masses or stiffnesses shows in the first frequency."""
        if not self.floors or not self.poles:
            return []
        hertz = (self.modes or self.poles)[0].frequency_hz
        if _USUAL_HERTZ[0] < hertz < _USUAL_HERTZ[1]:
            return []
        return [
            f"The first mode is at {hertz:.3g} Hz, which is unusual for a building. "
            "Check the units of the masses and stiffnesses."
        ]


def saved_model(model: Model, units: Units, limited: Sequence[Response] = ()) -> SavedModel:
    structure = model.structure
    saved = SavedModel(
        floors=structure.floors,
        directions=structure.directions,
        states=NoControl().plant(model, ()).structure_states,
        poles=saved_poles(structural_poles(model, NoControl())),
        actuators=[_saved_actuator(actuator) for actuator in model.actuators],
        sensors=[
            SavedSensor(name=sensor.measured.name(structure.directions), story=sensor.story)
            for sensor in model.sensors
        ],
        dampers=[_saved_damper(damper) for damper in model.dampers],
    )
    if not model.is_linear:
        saved = saved.adding(nonlinear=True)
    if model.bearings:
        saved = saved.adding(isolated=sorted({each.story for each in model.bearings}))
    if plan := saved_plan(model, limited):
        saved = saved.adding(plan=plan)
    if structure.notes:
        saved = saved.adding(notes=list(structure.notes))
    if isinstance(shaking := model.excitation, SpectrumShaking):
        fitted = shaking.fitted_spectrum()
        g = 1.0 if units == UNNAMED else units.factor("g", ACCELERATION)
        spectrum = SavedSpectrum(
            periods=fitted.periods.tolist(),
            target=(shaking.scale * shaking.spectrum(fitted.periods) / g).tolist(),
            fitted=(fitted.accelerations / g).tolist(),
            building=main_periods(model).tolist(),
            damping_ratio=fitted.damping_ratio,
        )
        if units == UNNAMED:
            spectrum = spectrum.adding(unit=units.label(ACCELERATION))
        saved = saved.adding(spectrum=spectrum)
    if isinstance(shaking, Load):
        spectra = [SavedLoadSpectrum.of(each._asdict()) for each in shaking.spectra()]
        saved = saved.adding(load_spectra=spectra)
    if not isinstance(structure, Structure):
        return saved
    modes = model._modes()
    lowest = [
        SavedMode(frequency_hz=hertz, damping_ratio=ratio, participation=shares.tolist())
        for hertz, ratio, shares in zip(
            modes.frequencies_hz[:_MOST_MODES],
            modes.damping_ratios,
            modes.participation,
            strict=False,
        )
    ]
    mass = SavedQuantity(value=structure.total_mass(), unit=units.label(MASS))
    return saved.adding(total_mass=mass, modes=lowest)


def saved_poles(poles: Array) -> list[SavedPole]:
    size = np.maximum(np.abs(poles), 1e-300)
    return [
        SavedPole(frequency_hz=omega / (2 * np.pi), damping_ratio=-pole.real / omega)
        for pole, omega in zip(poles[:_MOST_MODES], size, strict=False)
    ]


def _saved_damper(damper: Damper) -> SavedDamper:
    saved = SavedDamper(story=damper.story, kind=damper.kind, base=damper.levels[0])
    if not damper.has_mass or damper.direction == "rotation":
        return saved
    stiffness, damping, mass = map(float, damper.coefficients())
    return saved.adding(mass=mass, stiffness=stiffness, damping=damping)


def _saved_actuator(actuator: Actuator) -> SavedActuator:
    saved = SavedActuator(
        kind=actuator.kind,
        levels=None if actuator.story is None else actuator.levels,
        damper=actuator.driven_damper,
    )
    return saved.adding(elastic=True) if is_elastic(actuator) else saved


def unit_at_path(path: str, model: Model, units: Units) -> str:
    """That of a number of the model. It is empty where dampers of several exponents share it."""
    if not path.lower().startswith("dampers"):
        return unit_at(path, units)
    dampers = [Parameter(each.route[:2]).of(model) for each in find_parameters(model, path, True)]
    labels = {unit_at(path, units, getattr(each, "exponent", 1.0)) for each in dampers}
    return labels.pop() if len(labels) == 1 else ""


def unit_of(response: Response, units: Units) -> str:
    dimension = response_dimension(response.kind, response.direction)
    if dimension is None:
        return "own units"
    label = units.label(dimension)
    return "rad" + label[1:] if response.direction == "rotation" else label
