"""Seeded sampled loops, and their margins from a zero-order-hold loop that is wired by hand."""

from dataclasses import replace

import control
import numpy as np
import scipy.linalg
import scipy.optimize

import rbcontrol as rb


def sampled_problem(number):
    """A model, a kind of controller and a criterion. The computer is slow enough to matter."""
    rng = np.random.default_rng([2031, number])
    stories, count = int(rng.integers(2, 5)), 1 + number % 2
    masses, stiffnesses = rng.uniform(30, 60, stories), rng.uniform(3e4, 7e4, stories)
    building = rb.ShearBuilding(masses, stiffnesses, damping_ratio=0.02)
    real = {"bandwidth_hz": rng.uniform(15, 40), "delay": rng.uniform(0.002, 0.008)}
    actuators = [rb.ForceActuator(i + 1, **real if number % 3 else {}) for i in range(count)]
    sensors, controller = [], rb.StateFeedback()
    if number % 4 < 2:
        sensors = [rb.Sensor("drift-velocity", i + 1) for i in range(count)]
        controller = rb.OutputFeedback()
    elif number % 8 < 4:
        sensors = [rb.Sensor("acceleration", i, low_pass_hz=25) for i in (1, stories)]
        controller = rb.LQG(cost="tuned")
    shaking = rb.KanaiTajimi(2.5, 0.6, 0.8)
    model = rb.Model(building, shaking, actuators, sensors, sample_rate_hz=rng.uniform(40, 150))
    limits = [rb.Limit("drift", rms_multiple=1.6), rb.Limit("actuator-force", 600)]
    return model, controller, rb.PeakCriterion(limits, 20)


class ByHand:
    """`plant` is continuous and `controller` discrete; both are of python-control."""

    def __init__(self, model, law):
        continuous = replace(model, sample_rate_hz=None)
        if not model.sensors:
            floors = range(1, model.structure.floors + 1)
            kinds = ("displacement", "velocity")
            states = [rb.Sensor(kind, floor) for kind in kinds for floor in floors]
            continuous = replace(continuous, sensors=states)
        self.plant, self.dt = rb.open_loop(continuous), 1 / model.sample_rate_hz
        assert not self.plant.D.any()
        self.controller = law.to_control().sample(self.dt, "tustin")
        self.loop = self.controller * self.plant.sample(self.dt)

    def is_stable(self, factor=1.0, delay=0.0):
        """The commands pass through a shift register, and change within a step."""
        whole, rest = divmod(delay, self.dt)
        first, second = self.plant.sample(rest + 1e-15), self.plant.sample(self.dt - rest)
        states, inputs = first.B.shape
        kept = (int(whole) + 1) * inputs
        pushes = np.hstack([np.zeros((states, kept - inputs)), second.B, second.A @ first.B])
        both = scipy.linalg.block_diag(second.A @ first.A, np.eye(kept, k=-inputs))
        both[:states, states:] = pushes[:, inputs:]
        B = np.vstack([pushes[:, :inputs], np.eye(kept, inputs)])
        plant = control.ss(both, factor * B, np.pad(self.plant.C, ((0, 0), (0, kept))), 0, self.dt)
        return np.abs(control.feedback(plant, self.controller, sign=1).poles()).max() < 1

    def gain_margin(self, end):
        return _last_stable(np.geomspace(1, end, 150), lambda factor: self.is_stable(factor))

    def delay_margin(self, end):
        return _last_stable(np.linspace(0, end, 150), lambda delay: self.is_stable(delay=delay))

    def disk_margin(self):
        """For up to two actuators, where one scale gives μ."""
        angles = np.union1d(np.geomspace(1e-3, np.pi, 600), np.linspace(1e-3, np.pi, 1500))
        A, B, C, D = control.ssdata(self.loop)
        L = C @ np.linalg.solve(np.exp(1j * angles)[:, None, None] * np.eye(len(A)) - A, B) + D
        eye = np.eye(len(D))
        M = np.linalg.inv(eye - L) - eye / 2
        scales = np.geomspace(0.01, 100, 81)[:, None] ** np.arange(len(D))
        norms = [np.linalg.norm(d[:, None] * M / d, 2, axis=(1, 2)) for d in scales]
        return 1 / np.min(norms, axis=0).max()


def _last_stable(values, is_stable):
    """The end of the values, if the loop is stable at them all."""
    lost = next((i for i, value in enumerate(values) if not is_stable(value)), None)
    if lost is None:
        return values[-1]
    return scipy.optimize.bisect(
        lambda value: is_stable(value) - 0.5, values[lost - 1], values[lost], rtol=1e-4
    )


def errors(design):
    """The shares by which the design's gain, delay and disk margins are off."""
    ours, theirs = design.margins, ByHand(design.model, design.controller)
    pairs = [
        (min(ours.gain_up, 100), theirs.gain_margin(100)),
        (min(ours.delay, 0.2), theirs.delay_margin(min(1.5 * ours.delay, 0.2))),
        (ours.disk, theirs.disk_margin()),
    ]
    return np.array([abs(one / other - 1) for one, other in pairs])


ASKED = ({"gain_margin": 2.5}, {"delay_margin": 0.012}, {"disk_margin": 0.7})


def reached(design):
    """By hand, the margin that was asked for over what was asked."""
    asked, loop = design.model.tolerances, ByHand(design.model, design.controller)
    if asked.gain_margin:
        up, down = (loop.gain_margin((2 * asked.gain_margin) ** power) for power in (1, -1))
        return min(up, 1 / down) / asked.gain_margin
    if asked.delay_margin:
        return loop.delay_margin(2 * asked.delay_margin) / asked.delay_margin
    return loop.disk_margin() / asked.disk_margin
