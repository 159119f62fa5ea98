"""The installed loop, broken at the commands, and its gain, delay and disk margins."""

import math
from functools import cached_property

import numpy as np
import scipy

from rbcontrol.assessment.stability.disk_margin import DiskMargin, disk_margin
from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.frequency import FrequencyResponse
from rbcontrol.dynamics.stability import is_stable
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.sampled import installed_open_loop
from rbcontrol.models.devices.semi_active import can_destabilize
from rbcontrol.models.model import Model
from rbcontrol.models.tolerances import MOST_GAIN_MARGIN
from rbcontrol.runtime.checks import Array

# Gain margins are bracketed on this many factors, and then halved this many times.
_GAIN_BRACKETS, _GAIN_BISECTIONS = 24, 10
# The grid of frequencies has this many points, and reaches this factor beyond the poles.
_GRID_POINTS, _GRID_REACH = 400, 100.0
# A sampled loop is tried with this many delays within a step. The bracket is then halved, at most
# so often, until it is within this share.
_LATE_SHARES, _DELAY_BISECTIONS, _DELAY_TOLERANCE = 12, 24, 2e-3


class OpenLoop:
    """From the commands, through the plant and the controller, to the new commands.

    A sampled loop, whose commands may be `late` by a share of a step, is taken as its image by
    Tustin's rule. That keeps its stability and its frequency response, at warped frequencies.
    """

    def __init__(self, model: Model, law: Feedback, late: float = 0.0) -> None:
        self.model, self.law = model, law
        plant = installed_open_loop(model, law, late)
        (A, _, B), (C, _, D) = plant.split(plant.rates), plant.split(plant.measured)
        self.block, self.dt = Block(A, B, C, D).then(law.realization()), plant.dt

    @property
    def is_idle(self) -> bool:
        """Whether no command can put energy into the structure."""
        is_commanded = self.block.C.any() or self.block.D.any()
        return not (is_commanded and can_destabilize(self.model.actuators))

    def closed(self, factor: float = 1.0) -> Array:
        A, B, C, D = self.block
        if not D.any():
            return A + factor * B @ C
        difference = np.eye(len(D)) - factor * D
        sizes = np.linalg.eigvals(difference)
        if (sizes.real if self.dt is None else np.abs(sizes)).min() <= 0:
            return np.full_like(A, np.inf)
        return A + factor * B @ np.linalg.solve(difference, C)

    @cached_property
    def response(self) -> FrequencyResponse:
        return FrequencyResponse(self.block)

    @cached_property
    def grid(self) -> Array:
        """Resonances are narrow, so the grid holds each one, open-loop and closed-loop."""
        size = np.abs(np.append(self.response.poles, np.linalg.eigvals(self.closed())))
        size = size[size > 1e-9 * size.max()]
        even = np.geomspace(size.min() / _GRID_REACH, size.max() * _GRID_REACH, _GRID_POINTS)
        grid = np.sort(np.append(even, size))
        return grid[np.append(True, np.diff(grid) > 1e-9 * grid[1:])]

    def _gain_margin(self, end: float) -> float | None:
        """Return the first factor, from 1 toward `end`, at which stability is lost."""
        stable = 1.0
        for factor in end ** (np.linspace(0, 1, 1 + _GAIN_BRACKETS)[1:] ** 2):
            if not is_stable(self.closed(factor)):
                for _ in range(_GAIN_BISECTIONS):
                    middle = math.sqrt(stable * factor)
                    if is_stable(self.closed(middle)):
                        stable = middle
                    else:
                        factor = middle
                return float(stable)
            stable = factor
        return None

    def disk_margin(self) -> DiskMargin:
        return disk_margin(self.response, self.grid)

    def delay_margin(self) -> float:
        """A delay between two samples changes what they alias, so each share is its own loop."""
        if (dt := self.dt) is None:
            return self._first_crossing()

        def steps_borne(share: float) -> float:
            loop = OpenLoop(self.model, self.law, share)
            return loop._first_crossing() / dt if is_stable(loop.closed()) else 0.0

        shares = np.arange(_LATE_SHARES) / _LATE_SHARES
        lost = float(np.min(shares + np.ceil([steps_borne(each) for each in shares])))
        if lost == math.inf:
            return lost
        borne = max(lost - 1 / _LATE_SHARES, 0.0)
        for _ in range(_DELAY_BISECTIONS):
            if lost - borne < _DELAY_TOLERANCE * lost:
                break
            whole, share = divmod(middle := (borne + lost) / 2, 1)
            borne, lost = (middle, lost) if steps_borne(share) > whole else (borne, middle)
        return borne * dt

    def _first_crossing(self) -> float:
        """A delay τ first brings a pole to iω where an eigenvalue of the loop equals exp(iωτ)."""

        def loop_gains(omega: Array | float) -> Array:
            values = np.linalg.eigvals(self.response((1j + 1e-12) * np.atleast_1d(omega)))
            return np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)

        grid, least = self.grid, math.inf
        if np.abs(np.linalg.eigvals(self.block.D)).max() >= 1:
            least = self.dt or 0.0  # any delay turns the sign at the highest frequency
        outside = np.abs(loop_gains(grid)) > 1
        for i, rank in zip(*np.nonzero(outside[1:] != outside[:-1]), strict=True):

            def excess(omega: float, rank: int = rank) -> float:
                return float(abs(loop_gains(omega)[0, rank]) - 1)

            omega = grid[i]
            if excess(grid[i]) * excess(grid[i + 1]) < 0:  # or else a gain of 1, to round-off
                omega = scipy.optimize.brentq(excess, grid[i], grid[i + 1], disp=False)
            phase = float(np.angle(loop_gains(omega)[0, rank]) % (2 * np.pi))
            if self.dt is not None:
                omega = 2 / self.dt * math.atan(omega * self.dt / 2)
            least = min(least, phase / omega)
        return least

    def gain_margins(self) -> tuple[float, float]:
        """Return the least and the largest factor on all commands that keep the loop stable."""
        down, up = (self._gain_margin(end) for end in (1 / MOST_GAIN_MARGIN, MOST_GAIN_MARGIN))
        return down or 0.0, up or math.inf
