"""Seeded towers in wind, and their response by an integral that shares no code with rbcontrol."""

import numpy as np
import scipy

import rbcontrol as rb

ROUGHNESS = {"0": (0.003, 1), "I": (0.01, 1), "II": (0.05, 2), "III": (0.3, 5), "IV": (1.0, 10)}
AIR = 0.00125  # t/m³


def story_matrix(springs):
    across = np.eye(len(springs)) - np.eye(len(springs), k=-1)
    return across.T @ np.diag(springs) @ across


def wind_tower(seed, with_damper=False):
    """In kN and m: 15 to 50 stories, with a period near EN 1991-1-4's h / 46."""
    rng = np.random.default_rng([22, seed])
    floors = int(rng.integers(15, 51))
    heights = np.full(floors, rng.uniform(3.3, 4.0))
    heights[0] *= rng.uniform(1, 1.6)
    width = heights.sum() / rng.uniform(2.5, 7)
    masses = rng.uniform(0.15, 0.3) * width**2 * heights * rng.uniform(0.9, 1.1, floors)
    springs = np.linspace(1, rng.uniform(0.25, 0.8), floors) * rng.uniform(0.9, 1.1, floors)
    omega = 2 * np.pi * 46 / heights.sum() * rng.uniform(0.7, 1.2)
    springs *= omega**2 / scipy.linalg.eigvalsh(story_matrix(springs), np.diag(masses))[0]
    ratio = rng.uniform(0.007, 0.02)
    building = rb.ShearBuilding(masses, springs, damping_ratio=ratio, heights=heights)
    terrain = list(ROUGHNESS)[seed % len(ROUGHNESS)]
    wind = rb.Wind(rng.uniform(18, 32), terrain, width, rng.uniform(1.1, 1.5), air_density=AIR)
    damper = rb.MassDamper(floors, 0.005 * masses.sum(), 0.98 * omega / (2 * np.pi), 0.06)
    exact = rb.Tolerances(0, 0, 0, "never")
    return rb.Model(building, wind, dampers=[damper] * with_damper, tolerances=exact)


def roof_by_integral(model):
    """The roof's mean displacement, and the deviations of its displacement and acceleration.

    The face is a grid of points, three high for each floor, and all modes count.
    """
    wind, building = model.excitation, model.structure
    M, C, K = building.matrices()
    floors, levels = building.floors, np.cumsum(building.heights)
    for damper in model.dampers:
        M, C, K = (np.pad(each, (0, 1)) for each in (M, C, K))
        line, omega = np.eye(len(M))[-1] - np.eye(len(M))[-2], 2 * np.pi * damper.frequency_hz
        M[-1, -1] = damper.mass
        K += damper.mass * omega**2 * np.outer(line, line)
        C += 2 * damper.damping_ratio * damper.mass * omega * np.outer(line, line)

    edges = np.append((levels + np.append(0, levels[:-1])) / 2, levels[-1])
    thick = np.repeat(np.diff(edges) / 3, 3)
    z = edges[0] + np.cumsum(thick) - thick / 2
    roughness, least = ROUGHNESS[wind.terrain]
    sigma = 0.19 * (roughness / 0.05) ** 0.07 * wind.speed
    U = sigma * np.log(np.maximum(z, least) / roughness)
    L = 300 * (np.maximum(z, least) / 200) ** (0.67 + 0.05 * np.log(roughness))
    pressure = wind.air_density * wind.drag_coefficient * wind.width * thick * U
    mean = np.linalg.solve(K, np.eye(len(M))[:, :floors] @ (pressure * U / 2).reshape(-1, 3).sum(1))

    # Of all pairs of points across the width, those that are y apart make up 2 (1 − y) dy.
    y = ((np.arange(20) + 0.5) / 20) ** 2
    weights = 2 * (1 - y) * 2 * np.sqrt(y) / len(y)
    lags = 11.5 * np.hypot((z[:, None] - z)[..., None], wind.width * y)
    lags /= (U[:, None, None] + U[:, None]) / 2
    first = building.modes().frequencies_hz[0]
    coarse, hertz = (np.geomspace(1e-4, 40 * first, count) for count in (60, 5000))
    spectra = []
    for f in coarse:
        x = f * L / U
        size = pressure * sigma * np.sqrt(6.8 * x / (1 + 10.2 * x) ** (5 / 3) / f)
        points = np.outer(size, size) * (np.exp(-f * lags) @ weights)
        spectra.append(np.log(points.reshape(floors, 3, floors, 3).sum((1, 3)) + 1e-200))
    log_spectrum = scipy.interpolate.make_interp_spline(np.log(coarse), spectra, k=1)
    densities = []
    for f in hertz:
        s = 2j * np.pi * f
        row = np.linalg.solve(M * s**2 + C * s + K, np.eye(len(M))[floors - 1])[:floors]
        densities.append((row.conj() @ np.exp(log_spectrum(np.log(f))) @ row).real)
    variances = np.trapezoid(np.array(densities) * (2 * np.pi * hertz) ** [[0], [4]], hertz)
    return mean[floors - 1], *np.sqrt(variances)
