"""Removing from a finite-element model the motions that have no inertia to speak of.

Massless degrees of freedom, token masses and penalty springs all show as modes far above the
others. Those modes follow their loads at once. The others are kept exactly, and are expressed in
as many of the model's own degrees of freedom.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.undamped_modes import UndampedModes, check_modes, undamped_modes
from rbcontrol.errors import InputError
from rbcontrol.runtime.checks import Array

# A mode is static if it lies above both this multiple of the first, and this frequency. Its
# inertia then changes the response by a millionth, and no earthquake or actuator reaches it.
_STATIC_RATIO, _STATIC_HERTZ = 1000.0, 200.0
# A dashpot on a massless point lags, which condensing would lose. Such a point gets a token mass
# where that would change a mode of the shaken band by this share in ω².
_LAG_MATTERS, _SHAKEN_HERTZ = 2e-3, 33.0
# With token masses, modes are kept up to this many times the usual limit, so that theirs are too.
_TOKEN_ROOM = 10.0
# A preferred degree of freedom is kept unless another one carries this many times more.
_PREFERENCE = 100.0
# Below this share, what a point's motion lacks of the ground's is round-off or token mass.
_LEAST_SLIP = 1e-4


@dataclass(frozen=True, eq=False)
class Condensation:
    """x = `basis` q + G Gᵀ f, where q holds the entries `kept` of x, and f is the load.

    G is `static`, the shapes of the static modes. `probe` is the highest kept mode, in q and
    with an energy of 1, by which a later change of K shows. `slip` is the part of the ground's
    motion that q does not carry, as at a support. `token_masses` were added to the diagonal of M.
    """

    kept: Array
    basis: Array
    static: Array
    probe: Array
    slip: Array
    token_masses: Array

    def reduced(self, matrix: Array) -> Array:
        return self.basis.T @ matrix @ self.basis


def condense(
    M: Array, C: Array | None, K: Array, influence: Array, first: Array
) -> tuple[Condensation, Array]:
    """Return the condensation and the influence matrix of q. Any kept of `first` lead q."""
    modes = undamped_modes(M, K)
    if not modes.masses[0] > 0:
        raise InputError("M holds no mass at all. Check that it is the mass matrix.")
    limit = max(_STATIC_RATIO**2 * modes.squares[0], (2 * np.pi * _STATIC_HERTZ) ** 2)
    count, tokens = int(np.sum(modes.squares <= limit)), np.zeros(len(K))
    if C is not None and count < len(K) and (lagging := _lagging(M, C, K, modes, count)).any():
        tokens = lagging * np.diag(K) / limit
        M = M + np.diag(tokens)
        modes = undamped_modes(M, K)
        count = int(np.sum(modes.squares <= _TOKEN_ROOM**2 * limit))
    shapes = modes.lowest(count)
    check_modes(M, K, modes.squares[:count], shapes)

    kept = _carriers(M, shapes, first)
    basis = np.eye(len(K))[:, kept]
    if count == len(K):
        unused = np.zeros((count, 0)), np.zeros(count), np.zeros(influence.shape)
        return Condensation(kept, basis, *unused, tokens), influence[kept]
    others = np.setdiff1d(np.arange(len(K)), kept)
    basis[others] = np.linalg.solve(shapes[kept].T, shapes[others].T).T
    carried = shapes[kept] @ (shapes.T @ M @ influence)
    slip = influence - basis @ carried
    slip[np.abs(slip) <= _LEAST_SLIP * (np.abs(influence) + np.abs(basis) @ np.abs(carried))] = 0.0
    probe = modes.shapes[kept, count - 1]
    return Condensation(kept, basis, modes.shapes[:, count:], probe, slip, tokens), carried


def _carriers(M: Array, shapes: Array, first: Array) -> Array:
    """Return as many degrees of freedom as shapes, which tell them apart best for their mass."""
    size, count = shapes.shape
    order = np.append(first, np.setdiff1d(np.arange(size), first)).astype(int)
    if count == size:
        return order
    weights = np.sqrt(np.diag(M))
    weights[first] *= _PREFERENCE
    chosen = scipy.linalg.qr(shapes.T * weights, mode="r", pivoting=True)[1][:count]
    return order[np.isin(order, chosen)]


def _lagging(M: Array, C: Array, K: Array, modes: UndampedModes, count: int) -> Array:
    """Whether a dashpot pulls on each degree of freedom in a way that no kept mode balances."""
    shaken = max(int(np.sum(modes.squares[:count] <= (2 * np.pi * _SHAKEN_HERTZ) ** 2)), 1)
    shapes, static = modes.lowest(count), modes.shapes[:, count:]
    forces = C @ shapes[:, :shaken]
    if np.sum((static.T @ forces) ** 2, axis=0).max() <= _LAG_MATTERS:
        return np.zeros(len(K), bool)
    unbalanced = forces - M @ shapes @ (shapes.T @ forces)
    effects = np.max(unbalanced**2, axis=1) * np.sum(static**2, axis=1)
    effects[_carriers(M, shapes, np.zeros(0, int))] = 0.0
    return effects > min(_LAG_MATTERS, effects.max()) / 10
