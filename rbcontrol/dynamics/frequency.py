"""The frequency response of a block, at many frequencies at once."""

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.stability import balance
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import lean_kernel


class FrequencyResponse:
    """G(s) = C (sI − A)⁻¹ B + D. In the Schur basis each s needs only a back substitution."""

    def __init__(self, block: Block) -> None:
        balanced, scale = balance(block.A)
        T, Z = scipy.linalg.rsf2csf(*scipy.linalg.schur(balanced, check_finite=False))
        self.poles = np.diag(T).copy()
        self._T = np.ascontiguousarray(T)
        self._B = np.ascontiguousarray((block.B / scale[:, None]).T @ Z.conj())
        self._C, self._D = (block.C * scale) @ Z, block.D

    def __call__(self, s: Array) -> Array:
        """One matrix for each complex frequency."""
        states = np.empty((len(s), *self._B.shape), complex)
        _substitute(self._T, self._B, np.asarray(s, complex), states)
        outputs = states.reshape(-1, len(self._T)) @ self._C.T
        return outputs.reshape(len(s), *self._D.shape[::-1]).mT + self._D


@lean_kernel
def _substitute(T: Array, columns: Array, s: Array, states: Array) -> None:
    """(sI − T)⁻¹ b for each s and each b in `columns`, with T upper triangular."""
    n = len(T)
    for f in range(len(s)):
        for i in range(n - 1, -1, -1):
            gap = s[f] - T[i, i]
            inverse = np.conj(gap) * (1 / (gap.real**2 + gap.imag**2 + 1e-300))
            row = T[i, i + 1 :]
            for c in range(len(columns)):
                total, known = columns[c, i], states[f, c, i + 1 :]
                for j in range(len(row)):
                    total += row[j] * known[j]
                states[f, c, i] = total * inverse
