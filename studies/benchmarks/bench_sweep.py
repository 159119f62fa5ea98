"""Two workers against one, the overhead of a sweep, its memory, and the cost of a Dask task."""

import tempfile
import time
import tomllib

import numpy as np
from threadpoolctl import threadpool_limits
from timing import STUDIES, in_new_process, show

import rbcontrol as rb
from rbcontrol.runtime.workers import spread
from rbcontrol.study.load import load_study
from rbcontrol.study.sweep_plan import SweepPlan

# With the cheapest estimate, beside which a sweep's own work shows most.
STUDY = tomllib.loads((STUDIES / "five_story_sweep.toml").read_text("utf-8"))
STUDY["reliability"]["correction"] = "energy"


def grid(rows):
    return {
        "excitation.rms": {"from": "0.04 g", "to": "0.08 g", "points": rows},
        "excitation.frequency": {"from": "0.5 Hz", "to": "2 Hz", "points": 100},
    }


def whole_run(rows, workers):
    """Seconds and megabytes, from starting Python to the finished report."""
    with tempfile.TemporaryDirectory() as out:
        return in_new_process(
            f"import rbcontrol as rb\nrb.sweep({STUDY!r}, {grid(rows)}, {out!r}, workers={workers})"
        )


def overhead():
    """Against `rb.outcrossing` alone, on the same 10,000 problems built beforehand."""
    study = load_study(STUDY)
    plan = SweepPlan(study, study.file.task.model_copy(update={"vary": grid(100)}))
    files = (plan.study_at(plan.values(index)) for index in range(plan.size))
    problems = [file.criterion.problem(file.model, file.controller.built) for file in files]
    times = []
    for _ in range(3):
        began = time.perf_counter()
        with threadpool_limits(1):
            for problem in problems:
                rb.outcrossing(problem)
        middle = time.perf_counter()
        with tempfile.TemporaryDirectory() as out:
            rb.sweep(STUDY, grid(100), out)
        times.append((middle - began, time.perf_counter() - middle))
    own, whole = np.min(times, axis=0)
    show(
        "Overhead over the estimates' own time, %",
        100 * (whole / own - 1),
        most=20,
        note=f"{own / 10:.2f} ms an estimate",
    )


def dask_task():
    import distributed

    addresses = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    study = load_study(STUDY)
    payload = [SweepPlan(study, study.file.task)] * 1000
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster,
        distributed.Client(cluster) as client,
        rb.use_workers(client),
    ):
        list(spread(bool, payload[:20]))
        began = time.process_time()
        list(spread(bool, payload))
        show("Client and scheduler time for one Dask task, ms", time.process_time() - began)


if __name__ == "__main__":
    overhead()
    (_, small), (_, large) = whole_run(10, 1), whole_run(100, 1)
    show(
        "Peak memory at 10,000 points over 1,000", large / small, most=1.15, note=f"{large:.0f} MB"
    )
    (one, _), (two, _) = whole_run(600, 1), whole_run(600, 2)
    show("One worker over two, 60,000 points", one / two, least=1.7, note=f"{one:.0f} s on one")
    dask_task()
