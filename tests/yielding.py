"""A small frame that yields, whose paths are short enough for tests."""

from dataclasses import replace

import rbcontrol as rb
from tests.cases import EXACT

DRIFT = rb.PeakCriterion([rb.Limit("drift", 0.06)], 3, start="rest")
PLASTIC = rb.ElastoPlastic(0.02, 0.05)


def frame(law=PLASTIC, **parts):
    """Two stories at 1.4 Hz. Without a `law` it is linear."""
    building = rb.ShearBuilding([1, 1], [230, 150], [0.9, 0.6], heights=[4, 3])
    options = {"nonlinear": [law] if law else [], "tolerances": EXACT} | parts
    return rb.Model(building, rb.KanaiTajimi(2, 0.6, 1.2), **options)


def actuated(capacity=1.2, stories=(1,), **parts):
    real = {"bandwidth_hz": 15, "capacity": capacity}
    return frame(actuators=[rb.ForceActuator(story, **real) for story in stories], **parts)


def damped(first=2.0, second=2.0, **parts):
    return frame(dampers=[rb.ViscousDamper(1, first), rb.ViscousDamper(2, second)], **parts)


def limited(threshold, criterion=DRIFT):
    return replace(criterion, limits=[rb.Limit("drift", threshold)])


def frame_study(**changes):
    return {
        "units": {"force": "kN", "length": "m"},
        "structure": {
            "kind": "shear",
            "masses": [1, 1],
            "stiffnesses": [230, 150],
            "dampings": [0.9, 0.6],
            "heights": [4, 3],
        },
        "nonlinear": [{"kind": "elasto-plastic", "yield_drift": 0.02, "hardening": 0.05}],
        "excitation": {
            "kind": "kanai-tajimi",
            "frequency": "2 Hz",
            "damping_ratio": 0.6,
            "rms": 1.2,
        },
        "limits": [{"response": "drift", "threshold": 0.06}],
        "reliability": {"duration": 3},
        "tolerances": {"stiffness": 0, "effectiveness": 0, "delay": 0, "tune": "never"},
        "verification": {"method": "none"},
        "task": {"kind": "analyze"},
    } | changes
