"""Turbulence along the wind, by EN 1991-1-4."""

import math
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
import scipy.linalg

from rbcontrol.errors import InputError
from rbcontrol.models.loads.load import (
    MOST_ERROR,
    FittedSpectrum,
    Load,
    LoadFit,
    face_edges,
    fit_weights,
    fitted_spectra,
    floor_heights,
    side_by_side,
)
from rbcontrol.models.loads.rational import fit_filter, power
from rbcontrol.models.structures.structure import Modes, Structure
from rbcontrol.runtime.checks import AS_GIVEN, Array, one_of, positive, store, unchecked_copy

# Each terrain's roughness length z₀ and least height, in metres.
TERRAINS = {
    "0": (0.003, 1.0),
    "I": (0.01, 1.0),
    "II": (0.05, 2.0),
    "III": (0.3, 5.0),
    "IV": (1.0, 10.0),
}
AIR_DENSITY = 1.25  # kg/m³
_DECAY = 11.5
# The standard's profile holds up to this height in m, and no ten-minute mean exceeds this in m/s.
_HIGHEST, _FASTEST = 200.0, 100.0
# The face is cut into about this many strips, and the width is integrated at this many distances.
_STRIPS, _DISTANCES = 120, 10
# The orders of the filters of the lowest modes' forces. The last also drives the modes above them.
_ORDERS = (6, 6, 4, 4)
# The fit has this many frequencies: from this share of the turbulence's own U / L, up to this
# multiple of the first mode's.
_FREQUENCIES, _LOWEST, _HIGHEST_MULTIPLE = 44, 0.01, 20.0
# Of the force on a mode, at least this share of the density is taken as its own.
_LEAST_OWN = 0.05
# A mode whose share of the load is below this is not driven along the wind.
_LEAST_DRIVEN = 0.1


@dataclass(frozen=True, eq=False)
class Wind(Load):
    """The mean wind and its turbulence on a face of that `width`, by EN 1991-1-4.

    `speed` is the ten-minute mean at 10 m in open country, and `terrain` is "0" or "I" to "IV". It
    blows in `direction` "x" or "y". `air_density` is in the model's units: 1.25 in N and m, and
    0.00125 in kN and m. `metre` is one metre in the model's length.

    Motion across the wind, twisting and aerodynamic damping are left out.
    """

    speed: float
    terrain: str
    width: float = field(metadata=AS_GIVEN)
    drag_coefficient: float
    _: KW_ONLY
    air_density: float
    direction: str = "x"
    metre: float = field(default=1.0, metadata=AS_GIVEN)

    def _check_own_fields(self) -> None:
        one_of(self.terrain, "terrain", TERRAINS)
        one_of(self.direction, "direction", "xy")
        names = ("speed", "width", "drag_coefficient", "air_density", "metre")
        store(self, **{name: positive(getattr(self, name), name) for name in names})
        if self.speed > _FASTEST * self.metre:
            raise InputError(
                f"The speed is {self.speed / self.metre:.3g} m/s, which is above that of any "
                "storm. It should be the ten-minute mean at 10 m, so check its unit."
            )

    @property
    def pace(self) -> Any:
        return self.speed

    @property
    def strength(self) -> Any:
        return self.air_density * self.drag_coefficient

    def stronger(self, factor: float) -> Self:
        return unchecked_copy(self, speed=factor * self.speed)

    def _signature(self) -> Hashable:
        return self.terrain, self.width, self.direction, self.metre

    def profile(self, heights: Array) -> tuple[float, Array, Array]:
        """Return the turbulence's deviation, and at each height the mean speed and length scale."""
        roughness, least = TERRAINS[self.terrain]
        z = np.maximum(heights / self.metre, least)
        deviation = 0.19 * (roughness / 0.05) ** 0.07 * self.speed
        scales = 300 * self.metre * (z / 200) ** (0.67 + 0.05 * math.log(roughness))
        return deviation, deviation * np.log(z / roughness), scales

    def floor_forces(self, levels: Array, hertz: Array) -> tuple[Array, Array]:
        """Return the floors' mean forces and their cross-spectra, for a `strength` of 1."""
        edges = face_edges(levels)
        parts = math.ceil(_STRIPS / len(levels))
        thick = np.repeat(np.diff(edges) / parts, parts)
        z = edges[0] + np.cumsum(thick) - thick / 2
        deviation, speeds, scales = self.profile(z)
        x = hertz[:, None] * scales / speeds
        densities = deviation**2 * 6.8 * scales / speeds / (1 + 10.2 * x) ** (5 / 3)
        sizes = speeds * self.width * thick * np.sqrt(densities)
        # Distances across the width are weighted by a triangle, and crowded near 0.
        nodes, weights = np.polynomial.legendre.leggauss(_DISTANCES)
        across = ((nodes + 1) / 2) ** 2
        weights = weights * (nodes + 1) * (1 - across)
        apart = np.abs(z[:, None] - z) + np.diag(thick / 3)
        lags = (
            _DECAY
            * np.hypot(apart[..., None], self.width * across)
            / ((speeds[:, None] + speeds) / 2)[..., None]
        )
        floors = np.repeat(np.eye(len(levels)), parts, axis=1)
        spectra = [
            (floors * size) @ (np.exp(-each * lags) @ weights) @ (floors * size).T
            for each, size in zip(hertz, sizes, strict=True)
        ]
        return floors @ (speeds**2 / 2 * self.width * thick), np.array(spectra)

    def _fitted(self, structure: Structure, modes: Modes) -> LoadFit:
        levels, rows = floor_heights(structure, "Wind"), structure.floor_rows(self.direction, None)
        shapes, resonances = _modes_along(structure.on_states(rows), structure.matrices()[0], modes)
        _, speed, scale = self.profile(levels[-1:])
        lowest = min(_LOWEST * float(speed[0] / scale[0]), resonances[0] / _HIGHEST_MULTIPLE)
        hertz = np.geomspace(lowest, _HIGHEST_MULTIPLE * resonances[0], _FREQUENCIES)
        means, spectra = self.floor_forces(levels, hertz)
        fit = _modal_fit(hertz, spectra, shapes, resonances)
        warnings = (_ALONG_ONLY, *fit.warnings) + (_TOO_TALL,) * bool(
            levels[-1] > _HIGHEST * self.metre
        )
        return fit._replace(patterns=fit.patterns @ rows, mean=means @ rows, warnings=warnings)


_ALONG_ONLY = (
    "This wind acts along its direction alone. Motion across the wind often governs a slender "
    "tower, and is left out. To include it, give a measured load."
)
_TOO_TALL = "The standard's wind profile ends at 200 m, and was extrapolated above that height."


def _modes_along(floors: Array, M: Array, modes: Modes) -> tuple[Array, Array]:
    """Return, in columns, how the floors move in each mode along the wind, and its frequency.

    Modes that sway alike and differ only in their twist or direction are driven by one force.
    """
    sways = floors @ modes.shapes
    masses = np.sum(floors @ M * floors, axis=1)[:, None]
    kept: list[int] = []
    basis = np.zeros((len(floors), 0))
    for i, sway in enumerate((np.sqrt(masses) * sways).T):
        own = sway - basis @ (basis.T @ sway)
        if own @ own > _LEAST_DRIVEN:
            kept.append(i)
            basis = np.column_stack([basis, own / np.linalg.norm(own)])
    if not kept:
        raise InputError(
            "No mode moves the floors along the wind. Check the wind's direction and the floors' "
            "degrees of freedom."
        )
    return sways[:, kept], modes.frequencies_hz[kept]


def _modal_fit(hertz: Array, spectra: Array, shapes: Array, resonances: Array) -> LoadFit:
    """Return a filter for each low mode, for what the filters before it leave of its force.

    A filter's pattern holds all that goes with its mode's force, as regression finds it.
    """
    count = min(len(_ORDERS), len(resonances))
    covariance = np.trapezoid(spectra, hertz, axis=0)
    root = np.linalg.cholesky(shapes[:, :count].T @ covariance @ shapes[:, :count])
    patterns = scipy.linalg.solve_triangular(root, shapes[:, :count].T @ covariance, lower=True)
    targets = np.einsum("im,fij,jm->mf", shapes, spectra, shapes, optimize=True)
    blocks, made = [], np.zeros((count, len(hertz)))
    for i in range(count):
        own = (
            np.maximum(targets[i] - root[i] ** 2 @ made, _LEAST_OWN * targets[i]) / root[i, i] ** 2
        )
        weights = fit_weights(hertz, own, resonances[i : i + 1])
        blocks.append(fit_filter(hertz, own, weights, _ORDERS[i]))
        made[i] = power(blocks[-1], hertz)[:, 0]
    # A higher mode matters at its resonance alone, so the last filter gives it what it lacks there.
    duals, mix = np.linalg.pinv(shapes), shapes.T @ patterns.T
    for i in range(count, int(np.sum(resonances < hertz[-1]))):
        wanted, *given = (
            np.exp(np.interp(np.log(resonances[i]), np.log(hertz), np.log(e)))
            for e in (targets[i], *made)
        )
        lacking = max(wanted - mix[i, :-1] ** 2 @ given[:-1], 0.0)
        patterns[-1] += (
            math.copysign(math.sqrt(lacking / given[-1]), mix[i, -1]) - mix[i, -1]
        ) * duals[i]
    block, shown = side_by_side(blocks), int(np.sum(resonances[:count] < hertz[-1]))
    names = [f"the force on mode {i + 1} along the wind" for i in range(shown)]
    found = fitted_spectra(names, hertz, targets[:shown], block, root[:shown], resonances[:shown])
    return LoadFit(block, patterns, None, found, warnings=_misfits(found))


def _misfits(spectra: list[FittedSpectrum]) -> tuple[str, ...]:
    """Return a warning if a fit is off at its resonance or in its variance.

    The wind's spectra are smooth, so the value at a resonance stands for its surroundings.
    """
    for name, hertz, target, fitted, resonance in spectra:
        at_mode = np.interp(np.log(resonance), np.log(hertz), fitted / target) - 1
        in_all = np.trapezoid(fitted, hertz) / np.trapezoid(target, hertz) - 1
        for error, where in ((at_mode, f"at {resonance:.3g} Hz"), (in_all, "in its variance")):
            if abs(error) > MOST_ERROR:
                return (f"The fitted spectrum of {name} is off by {error:+.0%} {where}.",)
    return ()
