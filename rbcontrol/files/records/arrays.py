"""A record among the variables of a MATLAB or NumPy file."""

import re
from pathlib import Path

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.matrices import matching_names, pick_matrix, read_container
from rbcontrol.files.records.columns import from_columns
from rbcontrol.files.records.record import Channel
from rbcontrol.files.tables.statements import other_quantity

_STEP_NAMES, _TIME_NAMES = ("dt", "time_step"), ("t", "time", "times")
_RATE_NAMES = ("fs", "sample_rate", "sampling_rate")


def read(path: Path, name: str | None) -> list[Channel]:
    """Return the channels in the variable `name`, or in the only one that can be meant.

    Any dt, fs or t beside it gives the time step.
    """
    contents = read_container(path)
    words = {key: key.rpartition(".")[2].lower() for key in contents}
    if name is None:
        long = [k for k in contents if max(contents[k].shape, default=1) > 1]
        rivals = [k for k in long if words[k] not in _TIME_NAMES and not other_quantity(words[k])]
        rivals = [key for key in rivals if re.match("acc", words[key])] or rivals
        if len(rivals) != 1:
            held = ", ".join(long[:20]) or "no array of numbers"
            raise InputError(f"{path} holds {held}. Give the name of the acceleration.")
        name = rivals[0]
    values = pick_matrix(contents, name, path)
    values = values.T if len(values) < values.shape[1] else values
    owner, _, own_name = matching_names(contents, name)[0].rpartition(".")
    titles = [[own_name] if values.shape[1] == 1 else [] for _ in values.T]
    steps = []
    for key, word in words.items():
        size = np.prod(contents[key].shape) if key.rpartition(".")[0] == owner else 0
        if word in _TIME_NAMES and size == len(values):
            values = np.column_stack([values, pick_matrix({key: contents[key]}, key, path).ravel()])
            titles.append(["time"])
        elif word in _STEP_NAMES + _RATE_NAMES and size == 1:
            number = pick_matrix({key: contents[key]}, key, path).item()
            steps.append(1 / number if word in _RATE_NAMES and number else number)
    # Of two that differ, either may belong to something else, so the user must give dt.
    remark = f"dt = {steps[0]!r} s" if steps and np.allclose(steps, steps[0]) else ""
    return from_columns(values, titles, remark, str(path))
