import math
from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.loops.departures import Departures
from rbcontrol.study.load import load_study
from rbcontrol.study.outline import outline
from tests.devices import CORNERS, GROUND, RECORD, on_one_story
from tests.yielding import frame_study

DRIFT = [rb.Response("drift", 1)]
SQUARE = [(3, 3), (-3, 3), (-3, -3), (3, -3)]


def slab(bearings):
    structure = rb.Building3D([1], [12], [0], [0], [0], damping_ratio=0)
    return rb.Model(structure, rb.WhiteNoise(1), bearings=bearings)


@pytest.mark.parametrize(
    ("bearings", "strength", "after", "elastic"),
    [
        (rb.LeadRubberBearings(0.6, 8), 0.6, 8, 80),
        (rb.FrictionPendulums(0.05, 2.0, gravity=10, slip=1e-3), 0.5, 5, 505),
        (rb.FrictionPendulums(0.05, period=math.pi, weight=20, gravity=10, slip=1e-3), 1, 8, 1008),
    ],
)
def test_they_are_the_bilinear_story_that_one_would_work_out(bearings, strength, after, elastic):
    law = rb.ElastoPlastic(strength / (elastic - after), after / elastic)
    ours, theirs = (
        rb.replay(model, None, RECORD, DRIFT).histories
        for model in (on_one_story(0, bearings=[bearings]), on_one_story(elastic, nonlinear=[law]))
    )
    assert ours == pytest.approx(theirs)


def test_yielding_couples_x_and_y_so_that_no_direction_is_special():
    model, turn = slab([rb.LeadRubberBearings(0.15, 2, points=SQUARE)]), [0.6, 0.8]
    responses = [rb.Response("drift", 1, way) for way in "xy"]
    along, askew = (
        rb.replay(model, None, rb.Record(0.01, np.outer(GROUND, each)), responses).histories
        for each in ([1, 0], turn)
    )
    assert askew == pytest.approx(np.outer(along[:, 0], turn), abs=2e-3 * np.abs(along).max())
    # Under any motion, the force beyond the rubber's stays within a circle.
    responses += [rb.Response("acceleration", 1, way) for way in "xy"]
    record = rb.Record(0.01, np.column_stack([GROUND, GROUND[::-1]]))
    drift, acceleration = np.hsplit(rb.replay(model, None, record, responses).histories, 2)
    assert np.linalg.norm(acceleration + 8 * drift, axis=1).max() == pytest.approx(0.6)


def test_pendulums_share_the_weight_so_that_they_do_not_twist_the_building():
    record, twist = rb.Record(0.01, np.column_stack([GROUND, GROUND[::-1]])), []
    for weight in (None, 9.8 / 4):
        model = slab([rb.FrictionPendulums(0.05, 2.0, weight=weight, points=CORNERS)])
        twist.append(rb.replay(model, None, record, rb.Response("drift", 1, "rotation")).peaks[0])
    assert twist[0] < 1e-9 * twist[1]


def test_a_free_model_of_ones_own_stands_on_them():
    shear = rb.ShearBuilding([1, 2], [0, 500], [0, 1])
    M, C, K = shear.matrices()
    models = [
        rb.Model(each, rb.WhiteNoise(1), bearings=[rb.FrictionPendulums(0.05, 2.0)])
        for each in (shear, rb.MatrixStructure(M, K, C, floor_dofs=["x"]))
    ]
    ours, theirs = (rb.replay(each, None, RECORD, DRIFT).peaks for each in models)
    assert ours == pytest.approx(theirs)


def test_the_tolerance_on_stiffness_moves_their_whole_force():
    model = on_one_story(0, bearings=[rb.LeadRubberBearings(0.6, 8)])
    model = replace(model, tolerances=rb.Tolerances(0.25, 0, 0))
    departed = Departures(model).applied(model, np.array([0.5, 1.0]))
    stronger = replace(model, bearings=[rb.LeadRubberBearings(0.75, 10)])
    ours, theirs = (rb.replay(each, None, RECORD, DRIFT).peaks for each in (departed, stronger))
    assert ours == pytest.approx(theirs)


def study(bearings, stiffnesses=(0, 900), **changes):
    structure = {"kind": "shear", "masses": [1, 1], "stiffnesses": list(stiffnesses)}
    return frame_study(
        structure=structure | {"damping_ratio": 0.02},
        nonlinear=[],
        bearings=bearings and [bearings],
        limits=[{"response": "drift", "threshold": ["300 mm", "20 mm"]}],
        **changes,
    )


PENDULUM = {"kind": "friction-pendulum", "friction": "5 %", "period": "4.5 s"}


@pytest.mark.parametrize("length", ["m", "mm"])
def test_check_shows_the_periods_and_the_damping_of_the_codes(length):
    data = study(PENDULUM, units={"force": "kN", "length": length})
    details = dict(outline(load_study(data)).layouts[""].details)
    radius = 9.80665 * (4.5 / 2 / math.pi) ** 2
    period = 2 * math.pi / math.sqrt(9.80665 * (1 / radius + 0.05 / 0.3))
    ratio = 2 / math.pi * 0.05 / (0.05 + 0.3 / radius) * (1 - 0.0005 / 0.3)
    assert "period after yield 4.5 s" in details["Isolation"]
    assert f"period {period:.3g} s and damping {100 * ratio:.3g} %" in details["Isolation"]


def test_a_spectrum_is_fitted_beyond_the_period_after_yield():
    spectrum = {"kind": "eurocode-8", "ground_acceleration": "0.3 g", "ground": "C"}
    loaded = load_study(study(PENDULUM, excitation=spectrum, reliability={"duration": 20}))
    shaking = loaded.file.model.excitation
    assert shaking.period_range[1] > 4.5
    (warning,) = outline(loaded).warnings
    assert "formula ends at 4 s" in warning
    assert shaking.fitted_spectrum()(4.5) == pytest.approx(shaking.spectrum(4.5), rel=0.06)
    slower = replace(loaded.file.model, bearings=[rb.FrictionPendulums(0.05, period=7)])
    assert slower.excitation is shaking  # tuning the bearings must not change the shaking


def test_a_story_that_was_left_stiff_gets_a_warning():
    assert "stiffness of 0" in outline(load_study(study(PENDULUM, (900, 900)))).warnings[-1]


def test_bearings_that_a_slip_of_units_makes_absurd_get_a_warning():
    (warning,) = outline(load_study(study(PENDULUM | {"weight": "1e-3 N"}))).warnings
    assert "Check the units" in warning


def test_bearings_that_leave_the_building_loose_are_refused():
    across = np.array([[-1.0, 1, 0], [0, -1, 1]])
    K = 900 * across.T @ across
    building = rb.MatrixStructure(np.eye(3), 0.01 * K, K, floor_dofs=["x"])
    with pytest.raises(rb.InputError, match="held to the ground"):
        rb.Model(building, rb.WhiteNoise(1), bearings=[rb.LeadRubberBearings(1, 5, story=2)])


@pytest.mark.parametrize(
    ("bearings", "words"),
    [
        ([], "structure: .* story 1 has 0"),
        (PENDULUM | {"friction": 5}, "5 %"),
        (PENDULUM | {"friction": 0}, "above 0"),
        (PENDULUM | {"radius": 2}, "radius or their period"),
        (PENDULUM | {"points": [[1, 2]]}, "3D building"),
        (PENDULUM | {"story": 2}, "story 1 has 0"),
        (
            {
                "kind": "lead-rubber",
                "strength": 1,
                "post_yield_stiffness": 4,
                "stiffness_ratio": 0.1,
            },
            "about 10",
        ),
    ],
)
def test_nonsense_is_refused(bearings, words):
    with pytest.raises(rb.InputError, match=words):
        load_study(study(bearings))


@pytest.mark.parametrize(
    ("points", "words"), [(None, "free to twist"), ([(0, 0), (9, 0), (9, 6), (4, 6)], "would lift")]
)
def test_bearings_must_hold_the_building(points, words):
    with pytest.raises(rb.InputError, match=words):
        slab([rb.FrictionPendulums(0.05, 2.0, points=points)])
