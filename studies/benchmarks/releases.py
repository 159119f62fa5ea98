"""Running today's code and that of an earlier release, each in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time

from timing import STUDIES

TODAY = STUDIES.parent
SHARED_STUDIES = TODAY.parent / "shared" / "studies"
MAIN = "from rbcontrol.cli.main import app; app()"


def checked_out(release, scratch):
    """The folder of that commit's files, taken from git."""
    archive = subprocess.check_output(["git", "archive", release], cwd=TODAY)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / release, filter="data")
    return scratch / release


def _environment(scratch):
    """With caches of bytecode and kernels of its own, under `scratch`."""
    caches = {"PYTHONPYCACHEPREFIX": scratch / "bytecode", "NUMBA_CACHE_DIR": scratch / "kernels"}
    return os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""}


def started(root, scratch, code):
    """A Python that runs the code, and that can be written to and read from, line by line."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    command = [sys.executable, "-u", "-c", code]
    return subprocess.Popen(command, cwd=root, env=_environment(scratch), **pipes)


def python(root, scratch, *arguments):
    """What Python prints."""
    environment = _environment(scratch)
    done = subprocess.run(
        [sys.executable, "-c", *arguments], cwd=root, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def seconds(root, scratch, command, study, out=None):
    """Of one command. A relative `study` is that release's own."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--out", out or folder] * (command == "run")
        start = time.perf_counter()
        python(root, scratch, MAIN, command, root / "studies" / study, *options)
        return time.perf_counter() - start
