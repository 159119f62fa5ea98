from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.study.load import load_study
from tests.devices import RECORD, errors, integrated, on_one_story
from tests.yielding import DRIFT, frame, frame_study


@pytest.mark.parametrize("exponent", [0.1, 0.35, 2])
def test_a_fluid_damper_on_its_brace_follows_its_law(exponent):
    def maxwell(x, v, force):
        return force[0], [500 * (v - np.sign(force[0]) * abs(force[0] / 1.5) ** (1 / exponent))]

    model = on_one_story(dampers=[rb.ViscousDamper(1, 1.5, 500, exponent=exponent)])
    assert errors(model, None, "damper-force", integrated(maxwell, 1)).max() < 3e-3
    names = "drift", "damper-stroke", "damper-force"
    drift, stroke, force = rb.replay(
        model, None, RECORD, [rb.Response(e, 1) for e in names]
    ).histories.T
    assert stroke == pytest.approx(drift - force / 500)


def test_a_fluid_damper_needs_no_brace():
    model = on_one_story(dampers=[rb.ViscousDamper(1, 1.5, exponent=0.5)])
    expected = integrated(lambda x, v, _: (1.5 * v / (v * v + 1e-10) ** 0.25, []), 0)
    assert errors(model, None, "damper-force", expected).max() < 0.01


@pytest.mark.parametrize("brace", [None, 300])
def test_an_exponent_of_1_is_the_linear_damper_and_its_neighbours_are_near(brace):
    def damped(**exponent):
        return frame(None, dampers=[rb.ViscousDamper(1, 3, brace, **exponent)])

    assert damped(exponent=1).is_linear and not damped(exponent=0.9999).is_linear
    responses = [rb.Response("drift", 2), rb.Response("damper-force", 1)]
    linear, one, near = (
        rb.replay(model, None, RECORD, responses).peaks
        for model in (damped(), damped(exponent=1), damped(exponent=0.9999))
    )
    assert np.array_equal(linear, one) and near == pytest.approx(linear, rel=2e-3)


def test_a_friction_damper_on_a_brace_is_a_story_that_yields():
    braced = on_one_story(dampers=[rb.FrictionDamper(1, 1.2, 240)])
    yielding = on_one_story(300, nonlinear=[rb.ElastoPlastic(1.2 / 240, 60 / 300)])
    responses = [rb.Response("drift", 1), rb.Response("acceleration", 1)]
    ours, theirs = (rb.replay(each, None, RECORD, responses) for each in (braced, yielding))
    assert (np.abs(ours.histories - theirs.histories) < 3e-3 * theirs.peaks).all()


def test_a_rigid_friction_damper_sticks_and_slides():
    responses = [rb.Response("drift", 1), rb.Response("damper-force", 1)]
    sliding, stuck = (
        rb.replay(on_one_story(dampers=[rb.FrictionDamper(1, force)]), None, RECORD, responses)
        for force in (1, 9)
    )
    expected = integrated(lambda x, v, _: (np.tanh(v / 1e-4), []), 0)[:, 0]
    assert sliding.histories[:, 0] == pytest.approx(expected, abs=3e-3 * np.abs(expected).max())
    assert sliding.peaks[1] == pytest.approx(1) and stuck.peaks[0] < 1e-3 * sliding.peaks[0]


def test_they_act_alike_in_a_shear_building_in_its_matrices_and_in_3d():
    dampers = [rb.ViscousDamper(1, 1.5, 400, exponent=0.4), rb.FrictionDamper(2, 0.5, 300)]
    shear = rb.ShearBuilding([1, 1], [230, 150], damping_ratio=0.02)
    M, C, K = (each[::-1, ::-1] for each in shear.matrices())
    own = rb.MatrixStructure(M, K, C, floor_dofs=["x"], floor_order="top-first")
    solid = rb.Building3D([1, 1], [9, 9], [500, 400], [230, 150], [4e3, 3e3], damping_ratio=0.02)
    in_y = [
        replace(each, **{size: getattr(each, size) / 2}, direction="y", point=(x, 1))
        for each, size in zip(dampers, ("coefficient", "slip_force"), strict=True)
        for x in (-3, 3)
    ]
    in_y = [replace(each, brace_stiffness=each.brace_stiffness / 2) for each in in_y]

    def peaks(structure, dampers, way="x", record=RECORD):
        model = replace(frame(None), structure=structure, dampers=dampers)
        return rb.replay(model, None, record, [rb.Response("drift", i, way) for i in (1, 2)]).peaks

    sideways = rb.Record(RECORD.dt, np.outer(RECORD.acceleration, [0, 1]))
    assert peaks(own, dampers) == pytest.approx(peaks(shear, dampers))
    assert peaks(solid, in_y, "y", sideways) == pytest.approx(peaks(shear, dampers), rel=2e-3)


def test_the_time_step_resolves_what_friction_excites():
    isolated = rb.ShearBuilding([1, 1], [12, 900], [0.2, 1])
    model = replace(frame(None), structure=isolated, dampers=[rb.FrictionDamper(1, 0.6)])
    criterion = rb.PeakCriterion([rb.Limit("acceleration", 2.2)], 4)
    peaks = []
    for passage in (criterion.simulation(model), criterion.simulation(model, dt=0.002)):
        normals = np.random.default_rng(0).standard_normal((1024, passage.dimension))
        peaks.append(1 - passage.margins(normals))
    error = np.hypot(*np.std(peaks, axis=1)) / 32
    assert np.mean(peaks[0]) == pytest.approx(np.mean(peaks[1]), abs=3.5 * error)


def study(**damper):
    return frame_study(nonlinear=[], dampers=[{"kind": "viscous", "story": 1} | damper])


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("kN (s/m)^0.35", 1),
        ("kN/(mm/s)^0.35", 1000**0.35),
        ("MN*s**0.35/m**0.35", 1000),
        ("kip·(sec/in)^(.35)", 4.44822 / 0.0254**0.35),
    ],
)
def test_a_coefficient_has_the_unit_of_its_exponent(unit, size):
    data = study(coefficient=f"2 {unit}", exponent=0.35)
    data["task"] = {
        "kind": "optimize",
        "tune": {"dampers.coefficient": {"from": 0, "to": f"9 {unit}"}},
    }
    loaded = load_study(data)
    assert loaded.file.model.dampers[0].coefficient == pytest.approx(2 * size)
    assert loaded.file.task.tune["dampers.coefficient"]["to"] == pytest.approx(9 * size)
    assert load_study(loaded.resolved()).fingerprint() == loaded.fingerprint()


@pytest.mark.parametrize(
    ("damper", "words"),
    [
        ({"coefficient": 2, "exponent": 0}, "use a friction damper"),
        ({"coefficient": 2, "exponent": 35}, "from 0.1 to 2"),
        ({"coefficient": "2 kN s/m", "exponent": 0.35}, r"like kN \(s/m\)\^0.35"),
        ({"coefficient": "2 kN (s/m)^0.5", "exponent": 0.35}, r"like kN \(s/m\)\^0.35"),
        ({"coefficient": "2 kN (s/m)^0.35"}, "like kN s/m"),
        ({"kind": "friction", "slip_force": -1}, "slip_force"),
    ],
)
def test_nonsense_is_refused(damper, words):
    with pytest.raises(rb.InputError, match=words):
        load_study(study(**damper))


def test_their_sizes_are_tuned_on_paths():
    model = frame(None, dampers=[rb.FrictionDamper(1, 0.05, 500)])
    criterion = replace(DRIFT, limits=[rb.Limit("drift", 0.05)])
    ranges, rough = {"dampers.slip_force": rb.Range(0, 20)}, rb.Sampling(target_cov=0.3)
    design = rb.optimize(model, None, criterion, tune=ranges, verification=rough, baselines=())
    before = rb.analyze(model, None, criterion, verification=None)
    assert design.verification.interval[1] < before.estimate.interval[0] / 5
