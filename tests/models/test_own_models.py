from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import rbcontrol as rb
from rbcontrol.study.load import load_study
from studies.calibrate_eight_story import FREQUENCIES, PARTICIPATION
from tests.cases import STUDIES, five_story, shared_file, within_sampling_error
from tests.studies import analysis, study_data, write_study

SHAKING = rb.KanaiTajimi(2.0, 0.6, 1.0)
# r: the rates of the five analytical cases, then the sampled probability and its c.o.v.
BENCHMARK = {
    3: [2.352e-01, 1.987e-01, 1.642e-01, 1.551e-01, 7.151e-01, 7.22e-01, 0.010],
    3.5: [5.160e-02, 4.499e-02, 3.921e-02, 3.631e-02, 1.487e-01, 2.70e-01, 0.026],
    4: [8.661e-03, 7.759e-03, 7.046e-03, 6.445e-03, 2.391e-02, 6.02e-02, 0.048],
    4.5: [1.120e-03, 1.024e-03, 9.599e-04, 8.723e-04, 2.969e-03, 8.50e-03, 0.043],
    5: [1.118e-04, 1.038e-04, 9.969e-05, 9.038e-05, 2.850e-04, 8.88e-04, 0.039],
}


def problem_of(source):
    file = load_study(source).file
    return file.criterion.problem(file.model, file.controller.build())


@pytest.mark.parametrize("level", BENCHMARK)
def test_the_real_eight_story_benchmark(level):
    structure = {
        "kind": "matrices",
        "file": str(shared_file("data/eight-story/STRUC.mat")),
        "floor_dofs": ["x", "y", "rotation"],
    }
    limits = [{"response": kind, "rms_multiple": level} for kind in ("drift", "acceleration")]
    problem = problem_of(study_data("eight_story", structure=structure, limits=limits))
    rates = [
        rb.outcrossing(problem, correction=c).rate
        for c in ("none", "vanmarcke", "winterstein", "energy")
    ]
    rates.append(rb.outcrossing(problem, correction="vanmarcke", weighted=False).rate)
    assert len(problem.thresholds) == 32
    assert rates == pytest.approx(BENCHMARK[level][:5], rel=0.01)
    for sampler in (rb.crossing_sampling, rb.isee):
        assert within_sampling_error(sampler(problem, samples=2000), *BENCHMARK[level][5:])


def test_the_shipped_eight_story_model_matches_the_papers_table():
    modes = load_study(STUDIES / "eight_story.toml").file.model.structure.modes()
    assert modes.frequencies_hz[:5] == pytest.approx(FREQUENCIES, rel=0.01)
    assert 100 * modes.participation[:5] == pytest.approx(PARTICIPATION, abs=2)


def test_one_eccentric_story_has_its_textbook_stiffness():
    building = rb.Building3D(
        [1],
        [9],
        [100],
        [200],
        [500],
        damping_ratio=0.05,
        eccentricities_x=[2],
        eccentricities_y=[3],
    )
    assert building.matrices()[2] == pytest.approx(
        np.array([[100, 0, -300], [0, 200, 400], [-300, 400, 2200]])
    )
    model = rb.Model(building, SHAKING)
    rows = rb.closed_loop(model, None, [rb.Response("displacement", 1, d, (4, 5)) for d in "xy"]).C
    assert rows[:, :3] == pytest.approx(np.array([[1, 0, -5], [0, 1, 4]]))


def test_a_symmetric_3d_building_is_two_shear_buildings():
    solid = rb.Building3D([1, 2], [9, 9], [90, 70], [150, 120], [900, 900], damping_ratio=0.03)
    found = rb.closed_loop(
        rb.Model(solid, replace(SHAKING, components=[1, 0.5])),
        None,
        [rb.Response("acceleration", 2, d) for d in ("x", "y", "rotation")],
    )
    planes = [
        rb.Model(rb.ShearBuilding([1, 2], k, damping_ratio=0.03), SHAKING)
        for k in ([90, 70], [150, 120])
    ]
    x, y = (
        rb.closed_loop(each, None, [rb.Response("acceleration", 2)]).rms()[0] for each in planes
    )
    assert found.rms() == pytest.approx([x, y / 2, 0], abs=1e-9)


def save_each_way(folder, M, C, K):
    scipy.io.savemat(folder / "flat.mat", {"M": M, "C": C, "K": scipy.sparse.csc_array(K)})
    scipy.io.savemat(
        folder / "nested.mat", {"model": {"frame": {"m": M, "c": C, "k": K}, "name": "x"}}
    )
    np.savez(folder / "all.npz", M=np.diag(M), C=C, stiff=K)
    for name, matrix in zip("MCK", (M, C, K), strict=True):
        np.savetxt(folder / f"{name}.csv", matrix, delimiter=",")
        scipy.io.mmwrite(
            folder / f"{name}.mtx", matrix if name == "M" else scipy.sparse.coo_array(matrix)
        )


@pytest.mark.parametrize(
    "keys",
    [
        {"file": "flat.mat"},
        {"file": "nested.mat"},
        {"file": "all.npz", "K": "stiff"},
        {"M": "M.csv", "C": "C.csv", "K": "K.csv"},
        {"M": "M.mtx", "C": "C.mtx", "K": "K.mtx"},
        {"M": "nested.mat:model.frame.m", "C": "C.csv", "K": "all.npz:stiff"},
    ],
)
def test_matrices_from_any_file_are_the_same_building(tmp_path, keys):
    save_each_way(tmp_path, *five_story()[0].structure.matrices())
    study = write_study(
        tmp_path, analysis(structure={"kind": "matrices", "floor_dofs": ["x"], **keys})
    )
    assert rb.outcrossing(problem_of(study)).rate == pytest.approx(
        rb.outcrossing(problem_of(analysis())).rate
    )


def test_modal_and_rayleigh_damping():
    M, _, K = five_story(False)[0].structure.matrices()
    modal = rb.MatrixStructure(M, K, damping_ratio=[0.02, 0.05], floor_dofs=["x"]).modes()
    assert modal.damping_ratios == pytest.approx([0.02] + [0.05] * 4)
    rayleigh = rb.MatrixStructure(M, K, rayleigh=(0.3, 0.002), floor_dofs=["x"]).modes()
    omega = 2 * np.pi * rayleigh.frequencies_hz
    assert rayleigh.damping_ratios == pytest.approx(0.15 / omega + 0.001 * omega)


def test_own_rows_and_state_space_are_the_same_loop():
    model, _ = five_story()
    M, C, K = model.structure.matrices()
    first, law = np.eye(6)[0], rb.OutputFeedback([[20]])
    expected = rb.closed_loop(model, law, [rb.Response("drift", 1)]).rms()
    own = rb.MatrixStructure(M, K, C, influence=np.ones(6), inputs=first, outputs=[first])
    pushed = np.linalg.solve(M, np.column_stack([-K, -C, first]))
    A = np.vstack([np.eye(6, 12, 6), pushed[:, :12]])
    states = rb.StateSpaceStructure(
        A,
        np.repeat([0, -1], 6),
        [np.eye(12)[0], A[6]],
        np.append(0 * first, pushed[:, 12]),
        [0, pushed[0, 12]],
    )
    for structure, kind, number in ((own, "output-acceleration", 1), (states, "output", 2)):
        sensor = replace(model.sensors[0], response=kind, story=None, number=number)
        other = rb.Model(structure, model.excitation, [rb.ForceActuator(input=1)], [sensor])
        assert rb.closed_loop(other, law, [rb.Response("output", 1)]).rms() == pytest.approx(
            expected
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"M": [1, 0], "K": np.diag([1, 0])}, "freedom 2 has neither mass nor stiffness"),
        ({"M": [0, 0]}, "no mass at all"),
        ({"K": np.array([[1, -1], [-1, 1]]) * 1e15 + np.diag([40, 0])}, "Mode 1 cannot be found"),
        ({"floor_entries": [1, 1]}, "none twice"),
        ({"floor_entries": [2]}, "influence matrix"),
        ({"K": [[2, -1], [1, 1]]}, "K must be symmetric"),
        ({"M": np.eye(3)}, "M must have 2 rows"),
        ({"floor_dofs": ()}, "how the ground moves"),
        ({"rayleigh": (1, 1)}, "exactly one"),
        ({"K": scipy.sparse.eye(10**6)}, "Condense"),
    ],
)
def test_bad_matrices_are_explained(keys, message):
    with pytest.raises(rb.InputError, match=message):
        rb.MatrixStructure(
            **{"M": [1, 1], "K": np.eye(2), "damping_ratio": 0.02, "floor_dofs": ["x"]} | keys
        )
