"""A stationary system in steps that go back in time.

In states y of unit covariance, with Φ the transition over one step, the past follows from

    y(t − dt) = Φᵀ y(t) + noise of covariance I − Φᵀ Φ.

Every basis here is fixed by the outputs, so that units and the order of states change nothing.
"""

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.stability import balance
from rbcontrol.dynamics.system import LinearSystem
from rbcontrol.runtime.checks import Array

# Directions of the states with less than this share of the largest variance are round-off.
_ROUND_OFF = 1e-12
# States that the outputs' past feels by less than this share of the most are left out, and so are
# noises that move the outputs by less than this share of their RMS.
_UNFELT, _LEAST_NOISE = 1e-6, 0.01
_MOST_DOUBLINGS = 12


class UnitStates:
    """`rows` give each output, and `slopes` its derivative, both over their RMS."""

    def __init__(self, system: LinearSystem, outputs: Array) -> None:
        P, C = system.covariance(), system.C[outputs]
        rms = np.sqrt(np.maximum(np.diag(P), 0.0))
        self.A, scale = balance(system.A)
        # A state that holds only round-off must not be blown up to a variance of 1.
        rms = np.maximum(rms, 1e-8 * scale * (rms / scale).max())
        variances, directions = np.linalg.eigh(P / np.outer(rms, rms))
        kept = variances > _ROUND_OFF * variances[-1]
        root = rms[:, None] * directions[:, kept] * np.sqrt(variances[kept])
        self._root = root / scale[:, None]
        self._inverse = (directions[:, kept] / np.sqrt(variances[kept])).T * scale / rms
        self.rows, self.slopes = _unit(C @ root), _unit(C @ system.A @ root)

    def step_back(self, dt: float) -> Array:
        return (self._inverse @ scipy.linalg.expm(self.A * dt) @ self._root).T


class Backward:
    """`leap` takes [y; normals] to the outputs after each of `steps` steps, and the last y.

    `rows` and `slopes` are those of `UnitStates`, on the states that are kept.
    """

    def __init__(self, states: UnitStates, step: Array, steps: int) -> None:
        basis, felt = _felt_states(np.vstack([states.rows, states.slopes]), step)
        self.rows, self.slopes = _unit(states.rows @ basis), _unit(states.slopes @ basis)
        self.step = step = basis.T @ step @ basis
        self.order = order = len(step)
        variances, directions = np.linalg.eigh(np.eye(order) - step @ step.T)
        kept = variances > _UNFELT * variances[-1]
        noise = directions[:, kept] * np.sqrt(variances[kept])

        state, outputs = np.eye(order, order + steps * len(noise.T)), []
        for first in range(order, state.shape[1], len(noise.T)):
            state = step @ state
            state[:, first : first + len(noise.T)] = noise
            outputs.append(self.rows @ state)
        leap = np.vstack([*outputs, state])

        # The noises of all steps act through a few combinations.
        weighted = np.vstack([*outputs, felt[:, None] * state])[:, order:]
        variances, mixes = np.linalg.eigh(weighted.T @ weighted)
        mixes = mixes[:, variances > _LEAST_NOISE**2 * min(variances[-1], 1.0)][:, ::-1]
        self.leap = np.hstack([leap[:, :order], leap[:, order:] @ _signed(mixes, weighted)])


def _unit(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def _signed(columns: Array, seen_by: Array) -> Array:
    """Return the eigenvectors, signed so that a fixed mix of what is seen of them is positive."""
    mix = np.cos(np.arange(len(seen_by)) ** 2)
    return columns * np.where(mix @ seen_by @ columns < 0, -1.0, 1.0)


def _felt_states(rows: Array, step: Array) -> tuple[Array, Array]:
    """Return a basis by balanced truncation, most felt first, and how much each is felt."""
    gramian, power = rows.T @ rows, step
    for _ in range(_MOST_DOUBLINGS):
        gramian = gramian + power.T @ gramian @ power
        power = power @ power
        if np.abs(power).max() < _LEAST_NOISE:
            break
    energies, directions = np.linalg.eigh(gramian)
    kept = np.flatnonzero(energies > _UNFELT * energies[-1])[::-1]
    return _signed(directions[:, kept], rows), np.sqrt(energies[kept])
