"""What the benchmarks share. Each target is a ratio of times taken in one run."""

import subprocess
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

STUDIES = Path(__file__).parent.parent


def best_times(*functions, repeats=15):
    """The least time of each, taken in turns so that all meet the same load, on one BLAS thread."""
    times = [float("inf")] * len(functions)
    for function in functions:
        function()
    with threadpool_limits(1):
        for _ in range(repeats):
            for i, function in enumerate(functions):
                start = time.perf_counter()
                function()
                times[i] = min(times[i], time.perf_counter() - start)
    return times


def show(name, value, *, most=None, least=None, note=""):
    verdict = ""
    if most is not None or least is not None:
        met = value <= most if least is None else value >= least
        target = f"at most {most}" if least is None else f"at least {least}"
        verdict = f" [{target}: {'met' if met else 'MISSED'}]"
    print(f"{name}: {value:.3g}{verdict}{f'  ({note})' if note else ''}", flush=True)


def in_new_process(code):
    """Seconds and peak megabytes of Python code, run in an interpreter of its own."""
    # Linux only. getrusage would also count the memory of the process that started this one.
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code + report], check=True, stdout=subprocess.PIPE)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024
