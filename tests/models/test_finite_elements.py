from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

import rbcontrol as rb
from tests.cases import EXACT, shared_file, within_sampling_error
from tests.frames import along_x, frame, guyan
from tests.studies import EXACT_SECTION, command, run_study, write_study

SHAKING = rb.KanaiTajimi(2.5, 0.6, 0.8)
ROOF = rb.PeakCriterion([rb.Limit("output", 0.085)], 20)
STICK = {"M": [30, 40, 40], "K": [[35e3, -35e3, 0], [-35e3, 85e3, -50e3], [0, -50e3, 110e3]]}


def structure_of(M, K, **options):
    size = len(K)
    given = {"influence": along_x(size), "outputs": [np.eye(size)[max(size - 6, 0)]]}
    if not {"rayleigh", "C"} & options.keys():
        given["damping_ratio"] = 0.05
    return rb.MatrixStructure(M, K, **given | options)


def probability(structure, criterion=ROOF, shaking=SHAKING):
    return rb.outcrossing(criterion.problem(rb.Model(structure, shaking))).probability


def by_hand(lumped, K, **options):
    kept, basis = guyan(lumped, K)
    own = {"influence": np.ones(kept.sum()), "outputs": basis[[-6]]}
    return structure_of(lumped[kept], basis.T @ K @ basis, **own | options)


@pytest.mark.parametrize("name", ["massless", "small_mass", "penalty"])
def test_the_frames_that_opensees_wrote(name):
    M, K = (rb.read_matrix(shared_file(f"data/frames/{name}_{each}.txt")) for each in "MK")
    structure = structure_of(M, K)
    assert structure.modes().frequencies_hz[:3] == pytest.approx([1.542, 4.842, 8.082], abs=6e-4)
    assert not structure.warnings
    sampled = rb.crossing_sampling(ROOF.problem(rb.Model(structure, SHAKING)), samples=4000)
    assert within_sampling_error(sampled, 0.052, 0.02)


@pytest.mark.parametrize("seed", range(24))
def test_a_frame_is_the_same_under_any_small_mass_order_and_units(seed):
    rng = np.random.default_rng(seed)
    stories = rng.integers(1, 7)
    sizes = rng.uniform(1e4, 3e4, stories), rng.uniform(4e7, 2e8, stories)
    damping = {"rayleigh": (0.5, 0.002)} if seed % 2 else {}
    expected = by_hand(*frame(*sizes), **damping)
    roof = 3.5 * rb.closed_loop(rb.Model(expected, SHAKING), None, [rb.Response("output", 1)]).rms()

    lumped, K = frame(*sizes, penalty=[None, 1e17, 1e36][seed % 3])
    small = (
        lumped.max() * (0, 1e-6, 10 ** rng.uniform(-20, -6), 10 ** rng.uniform(-9, -6))[seed % 4]
    )
    lumped = np.where(lumped > 0, lumped, small)
    force, length = 10 ** rng.uniform(-4, 1), 10 ** rng.uniform(0, 3)
    per = np.resize([length, length, 1.0], len(K))  # rotations have no length
    order = rng.permutation(len(K))
    structure = structure_of(
        (force * length * lumped / per**2)[order],
        (force * length * K / np.outer(per, per))[np.ix_(order, order)],
        influence=along_x(len(K))[order],
        outputs=[np.eye(len(K))[-6, order]],
        **damping,
    )
    assert structure.modes().frequencies_hz[: 2 * stories] == pytest.approx(
        expected.modes().frequencies_hz, rel=1e-4
    )
    found, truth = (
        probability(
            each,
            rb.PeakCriterion([rb.Limit("output", roof[0] * unit)], 20),
            replace(SHAKING, rms=0.8 * unit),
        )
        for each, unit in ((structure, length), (expected, 1.0))
    )
    assert found == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize(("penalty", "in_masses"), [(1e17, 0), (1e15, 1)])
def test_a_penalty_between_two_masses_ties_them(penalty, in_masses):
    lumped, K = frame()
    ties = np.eye(18)[0::6] - np.eye(18)[3::6]
    springs = penalty * ties.T @ ties
    structure = structure_of(np.diag(lumped) + in_masses * springs, K + springs)
    joined = scipy.linalg.null_space(ties)
    inverse = scipy.linalg.eigvalsh(joined.T * lumped @ joined, joined.T @ K @ joined)[::-1][:3]
    assert 2 * np.pi * structure.modes().frequencies_hz == pytest.approx(inverse**-0.5, rel=1e-4)


@pytest.mark.parametrize("penalty", [1e10, 1e12, 1e17])
def test_penalties_that_were_printed_into_the_masses_too(penalty):
    lumped, K = frame(penalty=penalty)
    found = structure_of(lumped + penalty * (np.arange(24) < 6), K)
    expected = by_hand(lumped, K)
    assert found.modes().frequencies_hz == pytest.approx(expected.modes().frequencies_hz)
    assert probability(found) == pytest.approx(probability(expected), rel=1e-5)
    tie = np.eye(24)[6] - np.eye(24)[9]
    springs = 1e22 * np.outer(tie, tie)
    with pytest.raises(rb.InputError, match="Transformation"):
        structure_of(np.diag(lumped) + springs, K + springs)


def exact_response(M, C, K, load, row, omega):
    return row @ np.linalg.solve(K + 1j * omega * C - omega**2 * M, load)


def test_loads_and_outputs_on_condensed_entries():
    lumped, K = frame(penalty=1e17)
    moment, support = np.eye(24)[8], np.eye(24)[0]
    structure = structure_of(lumped, K, rayleigh=(0.6, 0), inputs=moment, outputs=[moment, support])
    model = rb.Model(structure, SHAKING, [rb.ForceActuator(input=1)])
    plant = rb.StateFeedback().plant(model, [rb.Response("output", 1)])
    for omega in (0.0, 9.0, 40.0):
        M = np.diag(lumped)
        assert plant.response(plant.outputs, 1j * omega).item() == pytest.approx(
            exact_response(M, 0.6 * M, K, moment, moment, omega), rel=1e-6
        )
    at_support = rb.closed_loop(model, None, [rb.Response("output-acceleration", 2)])
    assert at_support.rms() == pytest.approx([SHAKING.rms], rel=1e-5)
    with pytest.raises(rb.InputError, match="has no mass"):
        rb.closed_loop(model, None, [rb.Response("output-velocity", 1)])


def test_a_dashpot_behind_a_brace_keeps_its_lag():
    M, C = np.diag([1.0, 0]), np.array([[0.2, 0], [0, 8.0]])
    K = np.array([[100.0 + 150, -150], [-150, 150]])
    structure = rb.MatrixStructure(M, K, C, influence=[1, 1], inputs=[1, 0], outputs=[[1, 0]])
    model = rb.Model(structure, SHAKING, [rb.ForceActuator(input=1)])
    plant = rb.StateFeedback().plant(model, [rb.Response("output", 1)])
    assert plant.response(plant.outputs, 11j).item() == pytest.approx(
        exact_response(M, C, K, [1, 0], [1, 0], 11), rel=1e-3
    )
    assert "negligible mass" in structure.notes[0]


def test_a_condensed_frame_takes_regulators_tolerances_and_gains_on_all_entries():
    lumped, K = frame()
    floors = {"floor_dofs": ["x"], "floor_entries": [1, 7, 13]}
    structure = structure_of(np.maximum(lumped, 1e-9), K, **floors)
    hand = by_hand(lumped, K, floor_dofs=["x"], floor_entries=[1, 3, 5])
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.02), rb.Limit("acceleration", 9)], 20)
    ours, theirs = (
        rb.analyze(
            rb.Model(each, SHAKING, [rb.ForceActuator(1, bandwidth_hz=20)]),
            rb.LQR(30),
            criterion,
            verification=None,
        )
        for each in (structure, hand)
    )
    assert ours.gains == pytest.approx(theirs.gains, rel=1e-4)
    assert ours.sturdiness.mean.probability == pytest.approx(
        theirs.sturdiness.mean.probability, rel=1e-3
    )
    on_all = rb.StateFeedback([2e5 * np.eye(36)[18]])
    on_kept = rb.StateFeedback([2e5 * np.eye(12)[6]])
    first, second = (criterion.problem(ours.model, law).system.A for law in (on_all, on_kept))
    assert first == pytest.approx(second)
    uncertain = replace(ours.model, uncertain=[rb.Uncertain("structure.K", 0.1)], tolerances=EXACT)
    assert "structure.K" in rb.sensitivities(uncertain, None, criterion).elasticities


def stick_study(**keys):
    return {
        "units": {"force": "kN"},
        "structure": {"kind": "matrices", **STICK, "damping_ratio": 0.02, "floor_dofs": ["x"]}
        | keys,
        "excitation": {
            "kind": "kanai-tajimi",
            "frequency": "2.5 Hz",
            "damping_ratio": 0.6,
            "rms": 0.8,
        },
        "limits": [{"response": "displacement", "stories": [3], "threshold": "50 mm"}],
        "reliability": {"duration": 20},
        "tolerances": EXACT_SECTION,
    }


@pytest.mark.parametrize("keys", [{"floor_order": "top-first"}, {"floor_entries": [3, 2, 1]}])
def test_matrices_numbered_from_the_roof(keys):
    result = rb.run(stick_study(**keys))
    assert within_sampling_error(result.verification, 0.175, 0.02)
    assert not result.warnings


def test_an_order_that_k_contradicts_is_a_warning(tmp_path):
    assert "reverse order" in rb.run(stick_study()).warnings[0]
    assert "floor_order" in command("check", write_study(tmp_path, stick_study())).output
    swept = rb.sweep(stick_study(floor_entries=[3, 1, 2]), {"excitation.rms": [0.5, 1]})
    assert "out of order" in swept.warnings[0]


def test_the_stick_that_opensees_wrote():
    M, K = (rb.read_matrix(shared_file(f"data/frames/stick_{each}.txt")) for each in "MK")
    stick = rb.MatrixStructure(M, K, damping_ratio=0.02, floor_dofs=["x"], floor_order="top-first")
    assert stick.modes().frequencies_hz == pytest.approx([2.773, 6.857, 9.916], abs=6e-4)


def test_stiff_members_in_a_k_of_six_digits_are_a_warning():
    lumped, K = frame()
    ties = np.eye(18)[0::6] - np.eye(18)[3::6]
    printed = np.vectorize(lambda entry: float(f"{entry:g}"))(K + 1e12 * ties.T @ ties)
    assert "too few digits" in structure_of(lumped, printed).warnings[0]


def test_a_shear_building_with_a_wrong_mode_is_an_error():
    with pytest.raises(rb.InputError, match="Mode 1 cannot be found"):
        rb.ShearBuilding([1, 1, 1], [40, 1e17, 40], damping_ratio=0.02).matrices()
    on_rock = rb.ShearBuilding([1, 1], [1e18, 40], [1, 1]).modes()
    assert 2 * np.pi * on_rock.frequencies_hz == pytest.approx([40**0.5, 1e9])


def lists_of(matrix, form):
    rows, columns = np.nonzero(np.tril(matrix) if form == "abaqus" else matrix)
    lines = [
        f"{i // 3 + 5},{i % 3 + 1}, {j // 3 + 5},{j % 3 + 1}, {matrix[i, j]:.15e}"
        if form == "abaqus"
        else f"{i + (form == 'from 1')} {j + (form == 'from 1')} {matrix[i, j]:.17g}"
        for i, j in zip(rows, columns, strict=True)
    ]
    sizes = ["%%Sparse matrix", f"{len(matrix)} {len(matrix)} {len(lines)}"]
    return "\n".join((sizes if form == "sized" else []) + lines)


@pytest.mark.parametrize("form", ["from 0", "from 1", "sized", "abaqus"])
def test_lists_of_entries(tmp_path, form):
    lumped, K = frame(penalty=1e36)
    for name, matrix in (("M.mtx", np.diag(lumped)), ("K.mtx", K)):
        (tmp_path / name).write_text(lists_of(matrix, form))
    assert rb.read_matrix(tmp_path / "K.mtx") == pytest.approx(K)
    M = rb.read_matrix(tmp_path / "M.mtx", like=tmp_path / "K.mtx")
    assert pytest.approx(np.diag(lumped)) == M
    keys = {"M": "M.mtx", "K": "K.mtx", "floor_entries": [7, 13, 19]}
    study = stick_study(**keys, influence=along_x(24).tolist()) | {"units": {}}
    printed = command("check", write_study(tmp_path, study)).output
    assert "Condensed 18 of the 24" in printed
    assert f"{by_hand(*frame()).modes().frequencies_hz[0]:.4g} Hz" in printed
    if form == "abaqus":
        assert "Condensed" in run_study(study, tmp_path)["model"]["notes"][0]
        assert "Condensed" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "table", [np.tile(np.eye(3), (2, 1)), np.vstack([np.eye(3), np.ones(3)]), np.diag([1, 2, 3])]
)
def test_a_small_table_of_whole_numbers_is_no_list(tmp_path, table):
    np.savetxt(tmp_path / "R.txt", table)
    assert rb.read_matrix(tmp_path / "R.txt") == pytest.approx(table)
