"""The user's own settings, and the machine's faults."""

import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import control
import matplotlib.style
import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.runtime.workers import spread
from tests.cases import ROOT, five_story

STORED = ROOT / "tests" / "released" / "format_1" / "design"
KERNEL = """
from rbcontrol.runtime.kernels import kernel
from rbcontrol.stochastic.fast_normal import density

@kernel
def at(x):
    return density(x)

print(round(at(0.0), 4))
"""


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_the_users_plot_settings_change_no_report(tmp_path):
    result = rb.load_result(STORED)
    expected = result.write_report(tmp_path / "plain").read_bytes()
    with matplotlib.style.context(["dark_background", {"text.usetex": True, "font.size": 30}]):
        assert result.write_report(tmp_path / "dark").read_bytes() == expected
        assert matplotlib.rcParams["text.usetex"]


def test_a_back_end_that_is_not_installed():
    program = f"import rbcontrol as rb; r = rb.load_result({str(STORED)!r}); r.plot()"
    assert python("-c", f"{program}; print(r.to_control().dt)", MPLBACKEND="not_there") == "0\n"


def test_a_damaged_full_or_switched_off_compiler_cache(tmp_path):
    (script := tmp_path / "script.py").write_text(KERNEL)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert python(script, NUMBA_DISABLE_JIT="1", **cache) == "0.3989\n"
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)); "
    run = f"import runpy; runpy.run_path({str(script)!r})"
    assert python("-B", "-c", full * (os.name == "posix") + run, **cache) == "0.3989\n"


INLINED = """
from constant import OFFSET
from rbcontrol.runtime.kernels import inlined

@inlined
def scaled(x):
    return {} * x + OFFSET
"""
CALLER = """
from rbcontrol.runtime.kernels import kernel
from callee import scaled

@kernel
def at(x):
    return scaled(x)

print(at(1.0), sum(at.built.stats.cache_hits.values()))
"""
WITHOUT_PRIVATE_NAMES = """
from rbcontrol.runtime import numba_internals
numba_internals.import_module = lambda name: __import__("a_module_that_is_gone")
"""


@pytest.mark.parametrize("first", ["", WITHOUT_PRIVATE_NAMES], ids=["private", "public"])
def test_a_changed_inlined_function_or_constant_changes_the_next_run(tmp_path, first):
    (script := tmp_path / "script.py").write_text(first + CALLER)

    def run(factor, offset):
        (tmp_path / "callee.py").write_text(INLINED.format(factor))
        (tmp_path / "constant.py").write_text(f"OFFSET = {offset}")
        return python("-B", script, NUMBA_CACHE_DIR=str(tmp_path / "cache")).split()

    assert run(2, 0) == ["2.0", "0"]
    assert run(3, 0) == ["3.0", "0"]
    if not first:
        assert run(3, 1) == ["4.0", "0"]
    assert run(2, 0) == ["2.0", "1"]


def test_a_closed_pipe_ends_quietly():
    arguments = [sys.executable, "-c", "from rbcontrol.cli.main import app; app()", "examples"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


def test_python_controls_defaults_change_no_export(monkeypatch):
    monkeypatch.setitem(control.config.defaults, "control.default_dt", True)
    model, criterion = five_story()
    law = rb.OutputFeedback([[25]])
    exported = rb.load_result(STORED).to_control()
    assert exported.input_labels == ["floor 1 acceleration"]
    assert exported.output_labels == ["actuator 1"]
    for system in (exported, law.to_control(), criterion.problem(model, law).system.to_control()):
        assert system.dt == 0


def test_a_subclass_is_a_controller_and_an_improper_one_is_explained():
    class Own(control.StateSpace):
        pass

    model, criterion = five_story()
    own, plain = (
        criterion.problem(model, each).system.rms()
        for each in (Own([[-1e6]], [[1e6]], [[-25]], [[0]]), rb.OutputFeedback([[25]]))
    )
    assert own == pytest.approx(plain, rel=1e-3)
    with pytest.raises(rb.InputError, match="improper"):
        criterion.problem(model, control.tf([1, 0], [1]))


def test_without_slycot_its_features_say_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "slycot", None)
    model, criterion = five_story()
    assert np.isfinite(criterion.problem(model, rb.LQG(1.0)).system.rms()).all()
    with pytest.raises(rb.AnalysisError, match="needs slycot"):
        criterion.problem(model, rb.H2(1.0))


def leaky_cluster(threads, is_lost):
    """As Dask's wrapper behaves when the worker that holds a result leaves."""
    calls = []

    def submit(*call):
        calls.append(call)
        if not is_lost(len(calls)):
            return threads.submit(*call)
        lost = Future()
        lost.set_exception(ValueError("not enough values to unpack"))
        return lost

    return SimpleNamespace(
        get_executor=lambda **_: SimpleNamespace(submit=submit),
        scheduler=SimpleNamespace(ncores=None),
        sync=lambda *_, **__: {"worker": 1},
    )


def test_a_result_that_a_cluster_loses_costs_only_time():
    with ThreadPoolExecutor(1) as threads:
        with rb.use_workers(leaky_cluster(threads, lambda call: call % 3 == 0)):
            assert list(spread(abs, range(0, -50, -1))) == list(range(50))
            with pytest.raises(ValueError, match="invalid literal"):
                list(spread(int, "ab"))
        with (
            rb.use_workers(leaky_cluster(threads, lambda call: True)),
            pytest.raises(rb.AnalysisError, match="cluster stopped working"),
        ):
            list(spread(abs, range(5)))


def test_checking_a_study_loads_no_heavy_library():
    heavy = "{'numba', 'matplotlib', 'pint', 'control', 'scipy.stats', 'scipy.optimize'}"
    arguments = ["check", str(ROOT / "studies" / "five_story_isolated.toml")]
    script = (
        f"import sys; from rbcontrol.cli.main import app; app({arguments}, standalone_mode=False); "
        f"print(sorted({heavy} & set(sys.modules)))"
    )
    assert python("-c", script).endswith("[]\n")
