"""Spectral moments of every output of a stationary system, in closed form.

The autocovariance of the output with row c is R(τ) = c exp(Aτ) P cᵀ = Σ r_k exp(λ_k τ), so one
eigendecomposition gives all moments. Where the eigenvectors are ill-conditioned, the Schur form
takes over. Both routes can pull derivatives back to A, E and C at a cost that does not depend on
how many parameters lie behind those.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, lu_factor, lu_solve

from rbcontrol.dynamics.lyapunov import SchurForm, solve_lyapunov
from rbcontrol.dynamics.modes import real_modes
from rbcontrol.dynamics.stability import balance, require_stable
from rbcontrol.dynamics.system import LinearSystem, SystemGradient
from rbcontrol.runtime.checks import Array

# Modal sums may lose this factor to cancellation before the Schur route takes over.
_MOST_CANCELLATION = 1e6


@dataclass(frozen=True, eq=False)
class Moments:
    """With S the two-sided spectral density of an output; also holds derivatives of that shape."""

    covariance: Array  # between the outputs
    second: Array  # ∫ ω² S dω, the variance of ż
    first: Array  # ∫ |ω| S dω, the I_cv of Taflanidis and Beck
    energy: Array  # ∫ S² dω, their I_ce


class _IllConditioned(Exception):
    pass


def spectral_route(system: LinearSystem, *, gradient: bool = False) -> "ModalRoute | SchurRoute":
    """The faster route that is accurate for this system."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return ModalRoute(system, gradient=gradient)
    except (_IllConditioned, np.linalg.LinAlgError):
        return SchurRoute(system)


class ModalRoute:
    """Moments from A = V Λ V⁻¹. Lower-case e, c, g and p are E, C, C P and P in that basis."""

    def __init__(self, system: LinearSystem, *, gradient: bool = False) -> None:
        balanced, self.scale = balance(system.A)
        poles, pairs = real_modes(balanced)
        self.poles = poles
        require_stable(poles)
        # Each complex eigenvector is two real columns of `pairs`, so the factoring can be real.
        self.pairs, self.upper = pairs, np.flatnonzero(poles.imag > 0)
        factors, pivots, singular = lapack.dgetrf(pairs)
        if singular:
            raise _IllConditioned
        self.e = e = self._rows(lapack.dgetrs(factors, pivots, system.E / self.scale[:, None])[0])
        self.c = c = self._columns((system.C * self.scale) @ pairs)
        self.overlap = -1 / np.add.outer(poles, poles)  # ∫ exp((λ_k + λ_l) τ) dτ
        self.p = (e @ e.T) * self.overlap
        self.g = g = c @ self.p
        self.residues = residues = c * g
        self.transform = residues @ self.overlap  # ∫ R(τ) exp(λ_k τ) dτ
        covariance = (g @ c.T).real
        self.moments = Moments(
            covariance=(covariance + covariance.T) / 2,
            second=-(residues @ poles**2).real,
            first=2 / np.pi * (residues @ (poles * np.log(-poles))).real,
            energy=np.sum(self.transform * residues, axis=1).real / np.pi,
        )
        self._check_cancellation()
        if gradient:
            self.inverse = self._rows(lapack.dgetri(factors, pivots, lwork=64 * len(e))[0])
            self._check_eigenvectors()

    def _columns(self, real: Array) -> Array:
        """X V, from X times the `pairs`."""
        columns = real.astype(complex)
        columns[:, self.upper] += 1j * real[:, self.upper + 1]
        columns[:, self.upper + 1] = columns[:, self.upper].conj()
        return columns

    def _rows(self, real: Array) -> Array:
        """V⁻¹ X, from the inverse of the `pairs` times X."""
        rows = self._columns(real.T).T.conj()
        rows[self.poles.imag != 0] /= 2
        return rows

    def _check_cancellation(self) -> None:
        sizes = np.abs(self.c)
        terms = sizes * (sizes @ np.abs(self.p))
        sums = (
            (terms.sum(axis=1), np.diag(self.moments.covariance)),
            (terms @ np.abs(self.poles) ** 2, np.abs(self.moments.second)),
            (np.sum(np.abs(self.transform) * terms, axis=1), np.pi * self.moments.energy),
        )
        if not all((gross <= _MOST_CANCELLATION * net).all() for gross, net in sums):
            raise _IllConditioned

    def _check_eigenvectors(self) -> None:
        # A derivative also feels the modes that no noise excites or no output sees.
        condition = np.linalg.norm(self.inverse, axis=1)
        near = np.abs(np.subtract.outer(self.poles, self.poles)) < 1e-2 * np.abs(self.poles)
        if not (condition < np.where(near.sum(axis=0) > 1, 3e3, 1e6)).all():
            raise _IllConditioned

    def pull_back(self, seed: Moments) -> SystemGradient:
        """Turn derivatives with respect to the moments into ones with respect to A, E and C."""
        poles, c, g = self.poles, self.c, self.g
        second = seed.second[:, None]
        first, energy = 2 / np.pi * seed.first[:, None], 2 / np.pi * seed.energy[:, None]
        # To first order each output adds c f(A) P cᵀ, with its own scalar function f.
        log = np.log(-poles)
        f = -second * poles**2 + first * poles * log + energy * self.transform
        slope = -2 * second * poles + first * (log + 1) + energy * (self.residues @ self.overlap**2)
        gap = np.subtract.outer(poles, poles)
        repeated = np.abs(gap) < 1e-6 * np.abs(poles)
        by_a = np.where(
            repeated,
            ((c * slope).T @ g + c.T @ (g * slope)) / 2,
            ((c * f).T @ g - c.T @ (g * f)) / np.where(repeated, 1.0, gap),
        )
        by_g = c * f + seed.covariance @ c
        by_c = g * f + seed.covariance @ g + by_g @ self.p
        by_p = c.T @ by_g
        adjoint = (by_p + by_p.T) * self.overlap
        by_a += adjoint @ self.p
        left, right = self.inverse.T / self.scale[:, None], self._columns(self.pairs).T * self.scale
        return SystemGradient(
            (left @ by_a @ right).real, (left @ (adjoint @ self.e)).real, (by_c @ right).real
        )


class SchurRoute:
    """Moments from the Schur form, for repeated poles with too few eigenvectors.

    Lower-case e, c, g and p are E, C, C P and P in the Schur basis.
    """

    def __init__(self, system: LinearSystem) -> None:
        self.form = form = SchurForm(system.A)
        self.poles = form.poles
        P = solve_lyapunov(system.A, system.E @ system.E.T, form)
        self.e, self.p = form.inverse @ system.E, form.inverse @ P @ form.inverse.T
        self.c, self.g = c, g = system.C @ form.basis, system.C @ P @ form.inverse.T
        # log(−T) = ∫ 1/(s + 1) − (s − T)⁻¹ ds. In log s the trapezoid rule converges geometrically.
        size = np.log(np.abs(form.poles))
        self.shifts = np.exp(np.arange(size.min() - 21, size.max() + 21, 0.45))
        self.weights = 0.45 * self.shifts
        self.log = np.sum(self.weights / (self.shifts + 1)) * g
        for shift, weight in zip(self.shifts, self.weights, strict=True):
            self.log -= weight * lu_solve(self._resolvent(shift), g.T).T
        energy = [row @ form.solve(np.outer(lag, lag)) @ row for row, lag in zip(c, g, strict=True)]
        covariance = system.C @ P @ system.C.T
        rate = c @ form.T
        self.moments = Moments(
            covariance=(covariance + covariance.T) / 2,
            second=-np.sum(rate @ form.T * g, axis=1),
            first=2 / np.pi * np.sum(rate * self.log, axis=1),
            energy=np.array(energy) / np.pi,
        )

    def _resolvent(self, shift: float) -> tuple[Array, Array]:
        return lu_factor(shift * np.eye(len(self.p)) - self.form.T, check_finite=False)

    def pull_back(self, seed: Moments) -> SystemGradient:
        """Turn derivatives with respect to the moments into ones with respect to A, E and C."""
        form, T, c, g = self.form, self.form.T, self.c, self.g
        second, first = seed.second[:, None], 2 / np.pi * seed.first[:, None]
        by_rate = first * self.log - second * (g @ T.T)
        by_log = first * (c @ T)
        by_a = c.T @ by_rate - (second * (c @ T)).T @ g
        by_c = seed.covariance @ g + by_rate @ T.T
        by_g = seed.covariance @ c - second * (c @ T @ T)
        by_g += np.sum(self.weights / (self.shifts + 1)) * by_log
        for shift, weight in zip(self.shifts, self.weights, strict=True):
            factors = self._resolvent(shift)
            back = weight * lu_solve(factors, by_log.T, trans=1)
            by_g -= back.T
            by_a -= back @ lu_solve(factors, g.T).T
        for i in np.flatnonzero(seed.energy):
            reached, seen = (
                form.solve(np.outer(g[i], g[i])),
                form.solve_adjoint(np.outer(c[i], c[i])),
            )
            factor = 2 / np.pi * seed.energy[i]
            by_a += factor * seen @ reached
            by_c[i] += factor * reached @ c[i]
            by_g[i] += factor * seen @ g[i]
        by_c += by_g @ self.p
        adjoint = form.solve_adjoint(c.T @ by_g + by_g.T @ c)
        by_a += adjoint @ self.p
        left, right = form.inverse.T, form.basis.T
        return SystemGradient(left @ by_a @ right, left @ adjoint @ self.e, by_c @ right)
