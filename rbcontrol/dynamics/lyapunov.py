"""The Lyapunov equation A P + P Aᵀ + Q = 0, scaled and checked by its residual."""

import numpy as np
from scipy.linalg import lapack

from rbcontrol.dynamics.stability import balance, require_stable
from rbcontrol.errors import AnalysisError
from rbcontrol.runtime.checks import Array

_REFINEMENTS = 3
_LAPACK_BLOCK = 48


class SchurForm:
    """A stable A as D Z T Zᵀ D⁻¹: D scales, Z is orthogonal, T is quasi-triangular."""

    def __init__(self, A: Array) -> None:
        balanced, scale = balance(A)
        self.T, _, real, imaginary, Z, _, info = lapack.dgees(lambda *_: None, balanced)
        if info:
            raise AnalysisError("The Schur form of A did not converge. Check A for huge entries.")
        self.poles = real + 1j * imaginary
        require_stable(self.poles)
        self.scale = scale
        self.basis = scale[:, None] * Z
        self.inverse = Z.T / scale

    def solve(self, Q: Array) -> Array:
        """Solve T X + X Tᵀ + Q = 0."""
        return _sylvester(self.T, self.T, -Q)

    def solve_adjoint(self, Q: Array) -> Array:
        """Solve Tᵀ X + X T + Q = 0."""
        # Reversing the order of the states makes Tᵀ upper triangular again.
        flipped = np.ascontiguousarray(self.T.T[::-1, ::-1])
        return np.ascontiguousarray(_sylvester(flipped, flipped, -Q[::-1, ::-1])[::-1, ::-1])


def _sylvester(S: Array, T: Array, C: Array) -> Array:
    """Solve S X + X Tᵀ = C by halves, since LAPACK's own routine is unblocked and slow."""
    if max(C.shape) <= _LAPACK_BLOCK:
        X, shrink, _ = lapack.dtrsyl(S, T, C, tranb="T")
        return X / shrink
    if len(T) > len(S):
        return _sylvester(T, S, C.T).T
    half = len(S) // 2
    half += int(S[half, half - 1] != 0)  # never cut through a complex pair
    lower = _sylvester(S[half:, half:], T, C[half:])
    upper = _sylvester(S[:half, :half], T, C[:half] - S[:half, half:] @ lower)
    return np.vstack([upper, lower])


def relative_residual(residual: Array, A: Array, P: Array, Q: Array, scale: Array) -> float:
    """The largest residual of A P + P Aᵀ + Q beside the size of its own terms."""
    size = np.sqrt(np.abs(np.diag(P)))
    # A state that nothing excites holds only round-off, which is no measure of anything.
    size = np.maximum(size, 1e-4 * scale * (size / scale).max())
    terms = np.outer(np.abs(A) @ size, size)
    return float(np.max(np.abs(residual) / (terms + terms.T + np.abs(Q) + 1e-300)))


def solve_lyapunov(A: Array, Q: Array, form: SchurForm | None = None) -> Array:
    """Solve A P + P Aᵀ + Q = 0 for a stable A and a positive semidefinite Q."""
    form = form or SchurForm(A)
    P, residual = np.zeros_like(Q), Q
    for _ in range(_REFINEMENTS):
        step = form.basis @ form.solve(form.inverse @ residual @ form.inverse.T) @ form.basis.T
        P = P + (step + step.T) / 2
        residual = A @ P + P @ A.T + Q
        error = relative_residual(residual, A, P, Q, form.scale)
        if error < 1e-13:
            break
    if not error < 1e-7:
        raise AnalysisError(
            f"The Lyapunov equation kept a relative residual of {error:.1e}. The system is too "
            "ill-conditioned: remove its stiffest modes, or add damping to its slowest."
        )
    return P
