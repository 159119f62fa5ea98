"""The open loop, and how static gains close it. Every controller is static gains on a plant."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbcontrol.dynamics.block import Block, above, beside, times
from rbcontrol.dynamics.stability import is_stable
from rbcontrol.dynamics.system import LinearSystem, SystemGradient, refuse_direct_noise
from rbcontrol.errors import UnstableError
from rbcontrol.runtime.checks import Array

# The lowest resonances decide a command's scale. Added damping keeps an undamped one finite.
_RESONANCES, _ADDED_DAMPING = 12, 0.02
# A mean at or beyond its barrier is taken to leave this share of it.
_LEAST_ROOM = 1e-6
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class Plant:
    """Three sets of rows over the columns [states x | white noises w | inputs u].

    `rates` gives ẋ, `outputs` the responses z, and `measured` the y of u = −K y. The first
    `structure_states` states are the structure's. All three may have a leading axis of samples.

    With `dt`, it is the image by Tustin's rule of a plant that is sampled at that step. A loop on
    it is stable just where the sampled one is.

    A `steady_state` is one that counts as 1, and gives a mean load. An output whose mean μ moves it
    toward its one of `barriers` b is scaled by b / (b − μ) in the closed loop. It then reaches b
    just when the mean plus the fluctuation does, so no estimator needs to know of a mean.
    """

    rates: Array
    outputs: Array
    measured: Array
    inputs: int
    structure_states: int
    names: tuple[str, ...]
    dt: float | None = None
    steady_state: int | None = None
    barriers: Array | None = None

    @property
    def states(self) -> int:
        return self.rates.shape[-2]

    @property
    def free_columns(self) -> int:
        """The columns of x and w, which remain once the loop is closed."""
        return self.rates.shape[-1] - self.inputs

    @property
    def gain_shape(self) -> tuple[int, int]:
        return self.inputs, self.measured.shape[-2]

    def split(self, rows: Array) -> tuple[Array, Array, Array]:
        """The parts of `rows` on x, w and u."""
        states, free = self.states, self.free_columns
        return rows[..., :states], rows[..., states:free], rows[..., free:]

    def sample(self, index: int) -> Self:
        rates, outputs, measured = (
            rows[index] if rows.ndim > 2 else rows
            for rows in (self.rates, self.outputs, self.measured)
        )
        return replace(self, rates=rates, outputs=outputs, measured=measured)

    def through(self, front: Block) -> Self:
        """Add a controller's states. `front` takes [u; any further inputs; y] to the new y."""
        extra = front.B.shape[1] - sum(self.gain_shape)
        eye = np.eye(self.rates.shape[-1] + front.order + extra)

        def widened(rows: Array) -> Array:
            new, more = (np.zeros((rows.shape[-2], count)) for count in (front.order, extra))
            return beside([rows[..., : self.states], new, rows[..., self.states :], more])

        own, inputs = eye[self.states :][: front.order], eye[len(eye) - self.inputs - extra :]
        readings, (B, D) = widened(self.measured), (front.B, front.D)
        count = len(inputs)
        rates = front.A @ own + B[:, :count] @ inputs + B[:, count:] @ readings
        return replace(
            self,
            rates=above([widened(self.rates), rates]),
            outputs=widened(self.outputs),
            measured=front.C @ own + D[:, :count] @ inputs + D[:, count:] @ readings,
            inputs=count,
        )

    def _return_difference(self, K: Array) -> Array | None:
        """I + K D, where a sensor feels an actuator at once; None where none does."""
        direct = self.split(self.measured)[2]
        return np.eye(self.inputs) + K @ direct if direct.any() else None

    def well_posed(self, K: Array) -> Array:
        """False where the least lag in the instant loop through the sensors would be unstable."""
        difference = self._return_difference(K)
        if difference is None or self.dt is not None:  # a sampled loop has no instant part
            return np.array(True)
        return np.asarray((np.linalg.eigvals(difference).real > 1e-9).all(axis=-1))

    def commands(self, K: Array) -> Array:
        """u as rows over [x | w]."""
        commands = -K @ self.measured[..., : self.free_columns]
        difference = self._return_difference(K)
        return commands if difference is None else np.linalg.solve(difference, commands)

    def closed(self, rows: Array, commands: Array) -> tuple[Array, Array]:
        """The parts of `rows` on x and w, with u substituted."""
        free = self.free_columns
        closed = rows[..., :free] + times(rows[..., free:], commands) if self.inputs else rows
        return closed[..., : self.states], closed[..., self.states :]

    def matrices(self, K: Array) -> tuple[Array, Array, Array]:
        """A, E and C of the closed loop."""
        commands = self.commands(K)
        C, direct = self.closed(self.outputs, commands)
        refuse_direct_noise(direct, self.names)
        A, E = self.closed(self.rates, commands)
        return A, E, C if self.barriers is None else self._scales(A, C)[0][..., None] * C

    def _at_rest(self, A: Array) -> Array:
        """The states under the mean load, as a column."""
        own = np.eye(self.states)[:, np.arange(self.states) == self.steady_state]
        return np.linalg.solve(A, own * (own.T @ A @ own))

    def _scales(self, A: Array, C: Array) -> tuple[Array, Array]:
        """Each output's factor for its mean, and the states that give the means."""
        states = self._at_rest(A)
        return 1 / np.maximum(1 - (C @ states)[..., 0] / self.barriers, _LEAST_ROOM), states

    def means(self, K: Array) -> Array:
        """Of the outputs, under the mean load and the static action of these gains."""
        commands = self.commands(K)
        C = self.closed(self.outputs, commands)[0]
        if self.steady_state is None:
            return np.zeros(C.shape[:-1])
        states = self._at_rest(self.closed(self.rates, commands)[0])
        means, gross = (C @ states)[..., 0], (np.abs(C) @ np.abs(states))[..., 0]
        return np.where(np.abs(means) > _ROUND_OFF * gross, means, 0.0)

    def _before_scaling(self, K: Array, gradient: SystemGradient) -> SystemGradient:
        """Turn derivatives by the scaled outputs into ones by the loop's own matrices."""
        commands = self.commands(K)
        A, C = (self.closed(rows, commands)[0] for rows in (self.rates, self.outputs))
        scales, states = self._scales(A, C)
        is_free = scales < 0.5 / _LEAST_ROOM
        by_means = (is_free * np.sum(gradient.C * C, axis=-1) * scales**2 / self.barriers)[
            ..., None
        ]
        by_a = gradient.A - np.linalg.solve(A.mT, C.mT @ by_means) @ states.mT
        return SystemGradient(
            by_a, gradient.E, scales[..., None] * gradient.C + by_means @ states.mT
        )

    def dynamics(self, K: Array) -> Array:
        """A of the closed loop."""
        return self.closed(self.rates, self.commands(K))[0]

    def is_stable(self, K: Array) -> bool:
        return bool(self.well_posed(K)) and is_stable(self.dynamics(K))

    def disturbed(self, K: Array) -> Block:
        """The closed loop u = −K y + v, from [w; v] to the outputs and then y."""
        rows, free = np.vstack([self.rates, self.outputs, self.measured]), self.free_columns
        difference = self._return_difference(K)
        by_v = np.eye(self.inputs) if difference is None else np.linalg.inv(difference)
        closed = np.hstack([*self.closed(rows, self.commands(K)), rows[:, free:] @ by_v])
        n = self.states
        return Block(closed[:n, :n], closed[:n, n:], closed[n:, :n], closed[n:, n:])

    def system(self, K: Array) -> LinearSystem:
        if not self.well_posed(K):
            raise UnstableError(
                "The loop is unstable: a sensor feels an actuator at once, and the gains feed that "
                "back more than whole. Reduce the gains, or give the sensor a low-pass filter."
            )
        return LinearSystem(*self.matrices(K), self.names)

    def pull_back(self, K: Array, gradient: SystemGradient) -> Array:
        """Turn derivatives by the closed loop's A, E and C into ones by K, summed over samples.

        The derivative by C may go on over the noises.
        """
        if self.barriers is not None:
            gradient = self._before_scaling(K, gradient)
        by_commands = self.split(self.rates)[2].mT @ beside([gradient.A, gradient.E])
        by_commands[..., : gradient.C.shape[-1]] += self.split(self.outputs)[2].mT @ gradient.C
        difference = self._return_difference(K)
        if difference is not None:
            by_commands = np.linalg.solve(difference.mT, by_commands)
        by_gains = -by_commands @ beside(self.closed(self.measured, self.commands(K))).mT
        return by_gains.sum(axis=tuple(range(by_gains.ndim - 2)))

    def response(self, rows: Array, s: complex) -> Array:
        """The open loop's transfer matrix from u to `rows`, at the complex frequency s."""
        A, _, B = self.split(self.rates)
        C, _, D = self.split(rows)
        return C @ np.linalg.solve(s * np.eye(self.states) - A, B) + D

    def command_scale(self, rows: Array, sizes: Array) -> Array:
        """For each input, the amplitude that, at its worst frequency, brings a row to its size."""
        omega = np.abs(np.linalg.eigvals(self.split(self.rates)[0]))
        omega = (
            np.unique(omega[omega > 1e-9 * omega.max()])[:_RESONANCES]
            if omega.any()
            else np.ones(1)
        )
        peaks = np.max(
            [np.abs(self.response(rows, (_ADDED_DAMPING + 1j) * each)) for each in omega], axis=0
        )
        reach = np.max(peaks[sizes > 0] / sizes[sizes > 0, None], axis=0, initial=0.0)
        return 1 / np.where(reach > 0, reach, 1.0)
