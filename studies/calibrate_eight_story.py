"""Calibrate the eight-story model to table 1 of Taflanidis and Beck, and print eight_story.csv.

The table does not determine the stiffnesses. Of those that fit it, this takes the smoothest.
"""

import numpy as np
from scipy.optimize import least_squares

import rbcontrol as rb

MASSES = np.array([2580, 2247, 2057] + [2051] * 5)  # t
INERTIAS = np.array([1957503, 1705017] + [1560994] * 6)  # t m²
FREQUENCIES = np.array([1.12, 1.29, 1.51, 3.55, 3.76])  # Hz
PARTICIPATION = np.array([[72.9, 0.3], [0.5, 74.91], [0.1, 0.3], [0.2, 17.17], [17.17, 0.5]])  # %
HEADER = (
    "story,mass (t),inertia (t m^2),stiffness x (kN/m),stiffness y (kN/m),"
    "stiffness torsion (kN m),eccentricity x (m),eccentricity y (m)"
)


def columns(unknowns):
    x, y = 3e6 * np.exp(unknowns[:16].reshape(2, 8))
    torsion = 1000 * np.exp(unknowns[16]) * np.sqrt(x * y)
    return MASSES, INERTIAS, x, y, torsion, np.full(8, unknowns[17]), np.full(8, unknowns[18])


def misfit(unknowns):
    *sizes, ex, ey = columns(unknowns)
    modes = rb.Building3D(
        *sizes, damping_ratio=0.05, eccentricities_x=ex, eccentricities_y=ey
    ).modes()
    frequencies = 300 * (modes.frequencies_hz[:5] / FREQUENCIES - 1)
    # The small shares come from the eccentricities alone, so they weigh more.
    shares = (100 * modes.participation[:5] - PARTICIPATION) * np.where(PARTICIPATION < 1, 4, 1)
    profiles = unknowns[:16].reshape(2, 8)
    roughness = np.hstack([3 * np.diff(profiles, 2), 2 * np.diff(profiles)])
    return np.hstack([frequencies, shares.ravel(), roughness.ravel()])


if __name__ == "__main__":
    # The table's second modes ask for stories that are softest at mid-height.
    waist = np.log([2.4, 1.7, 1.0, 0.5, 0.6, 1.1, 1.9, 2.8])
    stiffer_in_y = np.log([2.0, 2.0, 1.6, 1.1, 0.8, 0.8, 0.9, 1.1])
    fit = least_squares(misfit, np.hstack([waist, stiffer_in_y, 0.16, 1.0, 1.0]), bounds=(-1, 3))
    print("# Calibrated to table 1 of Taflanidis and Beck: not the benchmark's own stiffnesses.")
    print(HEADER)
    for story, row in enumerate(zip(*columns(fit.x), strict=True), 1):
        print(story, *row[:2], *(f"{value:.4g}" for value in row[2:]), sep=",")
