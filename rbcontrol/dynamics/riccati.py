"""The optimal regulator, from a Riccati equation that is scaled and checked by its residual."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.lyapunov import relative_residual, solve_lyapunov
from rbcontrol.dynamics.stability import balance, describe_pole, lasting_pole
from rbcontrol.errors import AnalysisError, InputError
from rbcontrol.runtime.checks import Array, Numbers, definite, finite_array
from rbcontrol.runtime.libraries import load_control, load_slycot
from rbcontrol.runtime.threads import one_blas_thread

_NEWTON_STEPS = 8
_MOST_RESIDUAL = 1e-9
# Doubling ends once a step changes the solution by less than this share.
_DOUBLINGS, _SETTLED = 40, 1e-12


@one_blas_thread
def lqr(A: Numbers, B: Numbers, Q: Numbers, R: Numbers, N: Numbers = None) -> Array:
    """The gains K of u = −K x that minimize ∫ xᵀQx + 2 xᵀNu + uᵀRu dt for ẋ = A x + B u.

    With n states and m inputs, A and Q are n × n, B and N are n × m, and R is m × m. Q must be
    positive semidefinite and R positive definite. Returns K, m × n, in the units of u over x.
    """
    A = finite_array(A, "A", 2)
    B = finite_array(np.reshape(B, (-1, 1)) if np.ndim(B) == 1 else B, "B", 2)
    Q = definite(finite_array(Q, "Q", 2), "The state weight Q", or_semi=True)
    R = definite(finite_array(R, "R", 2), "The control weight R")
    N = np.zeros(B.shape) if N is None else finite_array(N, "N", 2)
    n, m = B.shape
    if (A.shape, Q.shape, R.shape, N.shape) != ((n, n), (n, n), (m, m), (n, m)):
        raise InputError(
            f"B has {n} states and {m} inputs, so A and Q must be {n} × {n}, R {m} × {m} and "
            f"N {n} × {m}. They are {A.shape}, {Q.shape}, {R.shape} and {N.shape}."
        )
    definite(np.block([[Q, N], [N.T, R]]), "The joint weight [[Q, N], [Nᵀ, R]]", or_semi=True)

    # Inputs of unit cost, and states that balance the Hamiltonian, remove the units.
    inputs = np.linalg.inv(np.linalg.cholesky(R)).T
    B, N = B @ inputs, N @ inputs
    _, both = balance(np.block([[A, B @ B.T], [Q, A.T]]))
    states = 2.0 ** np.round(np.log2(both[:n] / both[n:]) / 2)
    column = states[:, None]
    gains = _unit_cost_gains(A * states / column, B / column, Q * states * column, N * column)
    return inputs @ gains / states


def _unit_cost_gains(A: Array, B: Array, Q: Array, N: Array) -> Array:
    for solve in (_by_doubling, _by_scipy, _by_slycot):
        try:
            return _refine(A, B, Q, N, solve)
        except (np.linalg.LinAlgError, ValueError, ArithmeticError, AnalysisError):
            continue
    fault = _diagnose(A, B)
    if not isinstance(fault, InputError) and (K := _barely_stable(A, B, Q, N)) is not None:
        return K
    raise fault


def _barely_stable(A: Array, B: Array, Q: Array, N: Array) -> Array | None:
    """Where the optimal loop is all but undamped, Newton steps fail, and the residual decides."""
    try:
        X = _by_scipy(A, B, Q, N)
    except (np.linalg.LinAlgError, ValueError):
        return None
    K = B.T @ X + N.T
    residual, closed = A.T @ X + X @ A - K.T @ K + Q, A - B @ K
    error = relative_residual(residual, closed.T, X, Q + K.T @ K, np.ones(len(A)))
    return K if error < _MOST_RESIDUAL and np.linalg.eigvals(closed).real.max() < 0 else None


@np.errstate(over="raise", invalid="raise", divide="raise")
def _by_doubling(A: Array, B: Array, Q: Array, N: Array) -> Array:
    """The structure-preserving doubling of Chu, Fan and Lin, which takes only matrix products.

    It is faster than SciPy's QZ, but needs every unstable mode to have a cost.
    """
    A, G, H, eye = A - B @ N.T, B @ B.T, Q - N @ N.T, np.eye(len(A))
    # The shift of the Cayley transform is the geometric mean of the Hamiltonian's eigenvalues.
    shift = np.exp(np.linalg.slogdet(np.block([[A, G], [H, -A.T]]))[1] / (2 * len(A)))
    shifted = A - shift * eye
    inverse = np.linalg.inv(shifted)
    common = 2 * shift * np.linalg.inv(shifted + G @ inverse.T @ H)
    E, G, H = eye + common, common @ G @ inverse.T, common.T @ H @ inverse
    for _ in range(_DOUBLINGS):
        with_e, with_g = np.hsplit(np.linalg.solve(eye + G @ H, np.hstack([E, G])), 2)
        step = E.T @ H @ with_e
        E, G, H = E @ with_e, G + E @ with_g @ E.T, H + step
        if np.abs(step).max() <= _SETTLED * np.abs(H).max():
            return (H + H.T) / 2
    raise AnalysisError("The doubling did not settle.")


def _by_scipy(A: Array, B: Array, Q: Array, N: Array) -> Array:
    return scipy.linalg.solve_continuous_are(A, B, Q, np.eye(B.shape[1]), s=N)


def _by_slycot(A: Array, B: Array, Q: Array, N: Array) -> Array:
    slycot, identity = load_slycot("This Riccati equation"), np.eye(B.shape[1])
    try:
        return load_control().care(A, B, Q, identity, N, np.eye(len(A)), method="slycot")[0]
    except (slycot.exceptions.SlycotError, slycot.exceptions.SlycotWarning) as error:
        raise AnalysisError(str(error)) from None


def _refine(A: Array, B: Array, Q: Array, N: Array, solve: Callable[..., Array]) -> Array:
    """Newton–Kleinman steps. Each one also proves that the gains stabilize."""
    K = B.T @ solve(A, B, Q, N) + N.T
    for _ in range(_NEWTON_STEPS):
        closed, cost = A - B @ K, Q - N @ K - K.T @ N.T + K.T @ K
        X = solve_lyapunov(closed.T, cost)
        K = B.T @ X + N.T
        residual = A.T @ X + X @ A - K.T @ K + Q
        if relative_residual(residual, closed.T, X, cost, np.ones(len(A))) < _MOST_RESIDUAL:
            return K
    raise AnalysisError("The Riccati residual stayed large.")


def _diagnose(A: Array, B: Array) -> InputError | AnalysisError:
    poles = np.linalg.eigvals(A)
    reach = B / (np.linalg.norm(B, axis=0) + 1e-300) * (np.linalg.norm(A, 2) or 1.0)
    for pole in poles[poles.real >= -1e-8 * np.abs(poles).max()]:
        singular = scipy.linalg.svdvals(np.hstack([A - pole * np.eye(len(A)), reach]))
        if singular[-1] <= 1e-8 * singular[0]:
            return InputError(
                f"The plant is unstabilizable: no input reaches its pole at {describe_pole(pole)}. "
                "Add or move an actuator, or add damping."
            )
    if (undamped := lasting_pole(poles[poles.real <= 1e-8 * np.abs(poles)])) is not None:
        return InputError(
            f"The Riccati equation has no stabilizing solution: Q does not weigh the undamped "
            f"pole at {describe_pole(undamped)}. Give every undamped mode some weight."
        )
    return AnalysisError(
        "Neither SciPy nor slycot solved the Riccati equation to a small residual. "
        "Bring the state and control weights closer together."
    )
