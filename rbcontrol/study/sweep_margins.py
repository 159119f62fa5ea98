"""The margins in a sweep's table.

Margins cost some ten estimates. But they belong to the loop alone, so points that differ only in
their shaking or their limits share them.
"""

import json
import math
from dataclasses import replace

from rbcontrol.assessment.stability.margins import margins
from rbcontrol.loops.feedback import Feedback, NoControl
from rbcontrol.models.model import Model
from rbcontrol.models.shaking.excitation import WhiteNoise
from rbcontrol.results.table import Row, margin_cells
from rbcontrol.study.schema.tasks import Sweep
from rbcontrol.study.sweep_plan import SweepPlan

_BESIDE_THE_LOOP = (
    "excitation",
    "limits",
    "reliability",
    "verification",
    "uncertain",
    "tolerances",
    "hazard",
)
# By default, a sweep of quick points with more different loops than this has no margins.
MOST_LOOPS = 1000
# By study and loop. It belongs to the process, since a worker gets each task as a new copy.
_known: dict[tuple[str, str], Row] = {}


class SweepMargins:
    """With `slow` points, margins are a small part of the cost, and each point has its own."""

    def __init__(self, plan: SweepPlan, task: Sweep, slow: bool, retune: bool) -> None:
        self.plan, self.fingerprint = plan, plan.study.fingerprint()
        # A regulator is designed anew for each shaking and each limit.
        shared = isinstance(plan.study.file.controller.built, Feedback) and not retune
        self.axes = [
            i
            for i, axis in enumerate(plan.axes)
            if not (shared and axis.path.split(".")[0].lower() in _BESIDE_THE_LOOP)
        ]
        loops = plan.size if self.axes else 1
        if plan.shares is None:
            loops = math.prod(plan.shape[i] for i in self.axes)
        self.wanted = (slow or loops <= MOST_LOOPS) if task.margins is None else task.margins
        self.too_many = task.margins is None and not self.wanted

    def cells(self, index: int, model: Model, law: Feedback) -> Row:
        """Return the margins' cells for a point, whose loop must be stable."""
        if not self.wanted or law.gains is None or isinstance(law, NoControl):
            return {}
        values = self.plan.values(index) if self.axes else []
        key = self.fingerprint, json.dumps([values[i] for i in self.axes], default=str)
        if (cells := _known.get(key)) is None:
            if len(_known) > MOST_LOOPS:
                _known.clear()
            cells = _known[key] = margin_cells(margins(_with_plain_shaking(model), law))
        return cells


def _with_plain_shaking(model: Model) -> Model:
    """Return the model under unit white noise, so no digit depends on which point came first."""
    return replace(model, excitation=WhiteNoise(1.0))
