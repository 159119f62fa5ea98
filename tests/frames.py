"""Plane frames as a finite-element program exports them: (x, y, rotation) at each node."""

import numpy as np


def member(length, axial, bending, upright):
    a, b, L = axial / length, bending / length**3, length
    K = np.zeros((6, 6))
    K[np.ix_([0, 3], [0, 3])] = a * np.array([[1, -1], [-1, 1]])
    K[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = b * np.array(
        [
            [12, 6 * L, -12, 6 * L],
            [6 * L, 4 * L**2, -6 * L, 2 * L**2],
            [-12, -6 * L, 12, -6 * L],
            [6 * L, 2 * L**2, -6 * L, 4 * L**2],
        ]
    )
    turn = np.kron(np.eye(2), [[0, 1, 0], [-1, 0, 0], [0, 0, 1]] if upright else np.eye(3))
    return turn.T @ K @ turn


def frame(masses=(2e4, 2e4, 1.5e4), bending=(6.39e7,) * 3, penalty=None):
    """Lumped masses and K of one bay, in N, m and kg. With a penalty, the supports are kept."""
    size = 6 * (len(masses) + 1)
    K, lumped = np.zeros((size, size)), np.zeros(size)
    for story, (mass, stiffness) in enumerate(zip(masses, bending, strict=True)):
        left = 2 * story
        column, beam = member(3.5, 4.8e9, stiffness, True), member(6, 5.4e9, 1.62e8, False)
        for nodes, own in (((0, 2), column), ((1, 3), column), ((2, 3), beam)):
            entries = np.add.outer(3 * (left + np.array(nodes)), range(3)).ravel()
            K[np.ix_(entries, entries)] += own
        lumped[[3 * left + 6, 3 * left + 9]] = mass
    if penalty is None:
        return lumped[6:], K[6:, 6:]
    return lumped, K + np.diag(penalty * (np.arange(size) < 6))


def along_x(size):
    return np.resize([1.0, 0, 0], size)


def guyan(lumped, K):
    """The textbook condensation: the entries with mass, and x from those."""
    kept = lumped > 0
    basis = np.eye(len(K))[:, kept]
    basis[~kept] = -np.linalg.solve(K[np.ix_(~kept, ~kept)], K[np.ix_(~kept, kept)])
    return kept, basis
