"""With real processes, and a real Dask cluster on this machine's loopback address."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import rbcontrol as rb
from rbcontrol.study.folder import locked
from studies.limit_states import PROBLEMS
from tests.cases import five_story, five_story_problem
from tests.studies import EXACT_SECTION, analysis, command, run_study, study_data, write_study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")

LEVELS = {"excitation.rms": {"from": "0.04 g", "to": "0.08 g", "points": 30}}
GRID = LEVELS | {"structure.stiffnesses.1": {"from": 150, "to": 300, "points": 30}}
LONG = analysis(task={"kind": "sweep", "vary": GRID, "margins": False})
RETUNED = study_data(
    tolerances=EXACT_SECTION,
    task={"kind": "sweep", "vary": {"excitation.rms": {"from": 0.5, "to": 0.7, "points": 8}}},
)
PROGRAM = "from rbcontrol.cli.main import app; app()"


def start(study, out, *options, before=""):
    arguments = [sys.executable, "-c", before + PROGRAM, "run", study, "--out", out, *options]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def saved_points(out):
    path = out / "checkpoint.jsonl"
    lines = path.read_text().split("\n")[1:-1] if path.exists() else []
    return [index for line in lines if line.endswith("}}}") for index in json.loads(line)["rows"]]


def table_of(out):
    return (out / "table.csv").read_bytes()


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    tables = {}
    for name, study in (("long", LONG), ("retuned", RETUNED)):
        rb.run(study, out := tmp_path_factory.mktemp(name))
        tables[name] = table_of(out)
    return tables


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    addresses = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(("name", "study"), [("long", LONG), ("retuned", RETUNED)])
def test_the_same_table_from_one_worker_two_workers_and_dask(
    tmp_path, serial, cluster, name, study
):
    path = write_study(tmp_path, study)
    for number, options in enumerate(
        (["--workers", "2"], ["--scheduler", cluster.scheduler.address])
    ):
        process = start(path, tmp_path / str(number), *options)
        _, errors = process.communicate(timeout=200)
        assert process.returncode == 0
        assert all(re.match(r"\[\d+ (s|min)\] ", line) for line in errors.splitlines())  # progress
        assert table_of(tmp_path / str(number)) == serial[name]


def test_samples_comparisons_and_starts_are_the_same_on_any_workers(cluster):
    model, criterion = five_story()
    layouts = {str(gain): rb.Layout(model, rb.OutputFeedback([[gain]])) for gain in (10, 25)}

    def numbers():
        return [
            rb.isee(five_story_problem(25), samples=700).probability,
            rb.subset_simulation(PROBLEMS["LSF2"][0], target_cov=0.15).probability,
            rb.compare(layouts, criterion).designs["25"].verification.probability,
            rb.optimize(
                model, rb.OutputFeedback(), criterion, verification=None, baselines=()
            ).gains.item(),
        ]

    expected = numbers()
    for workers in (2, cluster):
        with rb.use_workers(workers):
            assert numbers() == expected


def test_dask_workers_need_not_share_our_files(tmp_path, cluster):
    np.savez(
        tmp_path / "model.npz",
        **dict(zip("MCK", five_story()[0].structure.matrices(), strict=True)),
    )
    study = write_study(
        tmp_path, analysis(structure={"kind": "matrices", "file": "model.npz", "floor_dofs": ["x"]})
    )
    vary = {"structure.floor_dofs": [["x"]]} | LEVELS
    expected = rb.sweep(study, vary).table

    def remove_the_file(*_):
        (tmp_path / "model.npz").unlink(missing_ok=True)

    assert rb.sweep(study, vary, workers=cluster, progress=remove_the_file).table == expected


def test_a_killed_dask_worker_costs_only_time(tmp_path, serial, cluster):
    victims = list(cluster.run(os.getpid).values())[:1]

    def kill_one(stage, done, total):
        if done > 200 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    rb.run(LONG, tmp_path, workers=cluster, progress=kill_one)
    assert not victims
    assert table_of(tmp_path) == serial["long"]


def test_a_killed_local_worker_costs_only_time(tmp_path, serial):
    killed = []

    def kill_one(stage, done, total):
        if done > 200 and not killed:
            killed.append(
                next(
                    p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())
                )
            )
            killed[0].kill()

    rb.run(LONG, tmp_path, workers=2, progress=kill_one)
    assert killed
    assert table_of(tmp_path) == serial["long"]


def test_an_unreachable_scheduler_is_a_clear_and_quick_error(tmp_path):
    with socket.socket() as ours:  # bound, so nothing else has the port, but not listening
        ours.bind(("127.0.0.1", 0))
        began, address = time.monotonic(), f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = command(
            "run", write_study(tmp_path, LONG), "--out", tmp_path / "out", "--scheduler", address
        )
    assert outcome.exit_code == 2 and "No Dask scheduler answers" in outcome.output
    assert time.monotonic() - began < 30


@pytest.mark.parametrize(
    ("name", "study", "stop", "workers"),
    [
        ("long", LONG, signal.SIGKILL, "2"),
        ("long", LONG, signal.SIGINT, "1"),
        ("retuned", RETUNED, signal.SIGKILL, "1"),
    ],
)
def test_a_stopped_run_resumes_without_repeating_a_point(
    tmp_path, serial, name, study, stop, workers
):
    path, out = write_study(tmp_path, study), tmp_path / "out"
    before = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    process = start(path, out, "--workers", workers, before=before)
    wait_until(lambda: saved_points(out))
    children = psutil.Process(process.pid).children()
    process.send_signal(stop)
    _, errors = process.communicate(timeout=60)
    assert stop == signal.SIGKILL or (process.returncode == 130 and "Traceback" not in errors)
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in children))
    total = serial[name].count(b"\n") - 1
    assert 0 < len(saved_points(out)) < total and not (out / "result.json").exists()
    rb.run(path, out)
    assert table_of(out) == serial[name]
    assert len(saved_points(out)) == total


def test_a_full_disk_is_explained_and_the_run_resumes(tmp_path, serial):
    path, out = write_study(tmp_path, LONG), tmp_path / "out"
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)); "
    process = start(path, out, before=limit)
    _, errors = process.communicate(timeout=200)
    assert process.returncode == 1 and "Free some space" in errors and "Traceback" not in errors
    assert saved_points(out)
    rb.run(path, out)
    assert table_of(out) == serial["long"]


def test_a_damaged_line_is_computed_again(tmp_path):
    expected = rb.sweep(analysis(), LEVELS, tmp_path).table
    path = tmp_path / "checkpoint.jsonl"
    path.write_text(path.read_text().replace('"probability": 0.0', '"probability": 0.9'))
    assert rb.sweep(analysis(), LEVELS, tmp_path).table == expected


def test_another_studys_results_are_moved_aside_and_never_mixed_in(tmp_path, caplog):
    M, C, K = five_story()[0].structure.matrices()
    structure = {"kind": "matrices", "file": "model.npz", "floor_dofs": ["x"]}
    tables = []
    for factor, gain in ((1, 25), (1, 30), (1.2, 30)):
        np.savez(tmp_path / "model.npz", M=M, C=C, K=factor * K)
        run_study(
            analysis(gain, structure=structure, task={"kind": "sweep", "vary": LEVELS}), tmp_path
        )
        tables.append(table_of(tmp_path / "out"))
        assert rb.load_result(tmp_path / "out").table == rb.run(tmp_path / "study.toml").table
    assert len(set(tables)) == 3
    assert [table_of(tmp_path / "out" / f"previous-{n}") for n in (1, 2)] == tables[:2]
    assert "previous-2" in caplog.text


def test_two_runs_cannot_share_a_folder(tmp_path):
    with locked(tmp_path / "out"):
        process = start(write_study(tmp_path, analysis()), tmp_path / "out")
        _, errors = process.communicate(timeout=200)
    assert process.returncode == 2 and "Another run is using" in errors


def test_a_script_needs_no_main_guard_and_no_display(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import rbcontrol as rb\nresult = rb.sweep({analysis()}, {LEVELS}, 'out', workers=2)\n"
        "print(result.table['status'].count('ok'))"
    )
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    done = subprocess.run(
        [sys.executable, script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (done.stdout, done.stderr) == ("30\n", "")
