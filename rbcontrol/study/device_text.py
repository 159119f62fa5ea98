"""Each device in a line of words, with the values in which a slip of units would go unseen."""

import math

import numpy as np

from rbcontrol.files.path_units import unit_at
from rbcontrol.files.units import DAMPING, MASS, STIFFNESS, Units, damping_with
from rbcontrol.loops.limits import Thresholds, drift_limit
from rbcontrol.models.devices.actuators import Actuator, Tendon
from rbcontrol.models.devices.braced_damper import BracedDamper
from rbcontrol.models.devices.damper import Damper
from rbcontrol.models.devices.friction_damper import FrictionDamper
from rbcontrol.models.devices.mr_damper import MRDamper
from rbcontrol.models.devices.semi_active import SemiActiveDevice
from rbcontrol.models.devices.viscous_damper import ViscousDamper
from rbcontrol.models.model import Model
from rbcontrol.results.models import SavedModel


def actuator_text(actuator: Actuator, units: Units) -> str:
    words = [] if actuator.story is None else ["levels {} to {}".format(*actuator.levels)]
    if isinstance(actuator, SemiActiveDevice):
        (least, most), unit = actuator.settings, unit_at(actuator.setting_name, units)
        words.append(f"semi-active, from {least:.4g} to {most:.4g} {unit}")
    if isinstance(actuator, MRDamper):
        force, stroke = actuator.rated_force, actuator.rated_stroke
        words.append(f"rated {force:.4g} {units.force} and ±{stroke:.4g} {units.length}")
    words.append(f"delay {1000 * actuator.delay:g} ms")
    if actuator.bandwidth_hz is not None:
        words.append(f"bandwidth {actuator.bandwidth_hz:.4g} Hz")
    if actuator.capacity is not None:
        words.append(f"capacity {actuator.capacity:.4g} {units.force}")
    if (added := actuator.added_stiffness) is not None:
        words.append(f"elastic, adds {added:.4g} {units.label(STIFFNESS)}")
    elif isinstance(actuator, Tendon):
        words.append("not elastic: the structure's stiffness must include it")
    return ", ".join(words)


def damper_text(damper: Damper, units: Units, saved: SavedModel) -> str:
    stiffness, damping, mass = map(float, damper.coefficients())
    if isinstance(damper, BracedDamper):
        words = [f"story {damper.story}"]
        if isinstance(damper, ViscousDamper):
            words.append(f"{damper.coefficient:.4g} {units.label(damping_with(damper.exponent))}")
        elif isinstance(damper, FrictionDamper):
            words.append(f"slips at {damper.slip_force:.4g} {units.force}")
        if damper.brace_stiffness is not None:
            words.append(f"brace {damper.brace_stiffness:.4g} {units.label(STIFFNESS)}")
        if not damper.is_linear:
            words.append(f"in linear figures {damping:.3g} {units.label(DAMPING)}")
        return ", ".join(words)
    text = f"{mass:.4g} {units.label(MASS)}"
    if saved.total_mass is not None:
        text += f" ({mass / saved.total_mass.value:.1%} of the structure)"
    place = "floor" if damper.rides else "inerter in story"
    return f"{place} {damper.story}, {text}, {math.sqrt(stiffness / mass) / (2 * math.pi):.4g} Hz"


def bearing_texts(model: Model, limits: Thresholds, units: Units) -> list[tuple[str, str]]:
    lines, stiffness = [], units.label(STIFFNESS)
    for number, bearings in enumerate(model.bearings, 1):
        laws = bearings.laws()
        strength, after, _ = np.sum(laws, axis=0)
        text = (
            f"story {bearings.story}, {len(laws)} {bearings.kind}, in all a strength of "
            f"{strength:.4g} {units.force} and {after:.4g} {stiffness} after yield, from "
            f"{laws[0].yield_displacement:.3g} {units.length} on"
        )
        lines.append((f"Bearings {number}", text))
    for layer in model._isolations():
        text = f"story {layer.story}, period after yield {layer.post_yield_period:.3g} s"
        if (limit := drift_limit(limits, model, layer.story)) is not None:
            period, ratio = layer.effective(limit)
            text += (
                f"; at the limit of {limit:.4g} {units.length}, effective period {period:.3g} s "
                f"and damping {100 * ratio:.3g} %"
            )
        lines.append(("Isolation", text))
    return lines
