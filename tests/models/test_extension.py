"""A new device or shaking is one class, and the rest of the code needs no word about it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.dynamics.block import Block, as_factor
from rbcontrol.models.devices.damper import Coefficients, Damper
from rbcontrol.models.shaking.excitation import Excitation

FRAME = rb.ShearBuilding([1, 1], [400, 300], [0.5, 0.4])
CRITERION = rb.PeakCriterion([rb.Limit("drift", 0.03)], 10)


@dataclass(frozen=True)
class Dashpot(Damper):
    story: int
    coefficient: float
    direction: str = "x"
    point: None = None

    def coefficients(self):
        return Coefficients(0.0, self.coefficient)


@dataclass(frozen=True, eq=False)
class RedNoise(Excitation):
    corner: float
    rms: float

    def shaping_filter(self):
        corner = as_factor(self.corner)
        output = as_factor(self.rms) * np.ones((1, 1))
        return Block(-corner, np.sqrt(2 * corner), output, np.zeros((1, 1)))


def test_a_dashpot_is_more_damping_in_its_story():
    damper = rb.MassDamper(2, 0.05, 1.8, 0.1)
    model = rb.Model(FRAME, RedNoise(20.0, 1.0), dampers=[Dashpot(2, 3.0), damper])
    by_hand = replace(model, structure=replace(FRAME, dampings=[0.5, 3.4]), dampers=[damper])
    ours, theirs = (
        rb.analyze(each, None, CRITERION, verification=None) for each in (model, by_hand)
    )
    assert ours.rms == pytest.approx(theirs.rms)
    assert ours.sturdiness.mean.probability == pytest.approx(theirs.sturdiness.mean.probability)


def test_their_numbers_have_paths_and_sensitivities():
    model = rb.Model(FRAME, RedNoise(20.0, 1.0), dampers=[Dashpot(1, 3.0)])
    found = rb.sensitivities(model, None, CRITERION).elasticities
    assert found["dampers.1.coefficient"] < 0
    thresholds = sum(value for name, value in found.items() if name.startswith("threshold"))
    assert found["excitation.rms"] == pytest.approx(-thresholds, rel=1e-6)
