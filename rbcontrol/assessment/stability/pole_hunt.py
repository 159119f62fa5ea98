"""Hunting a region of plants for the one whose closed loop has the least damping.

Sampling finds a large unstable part of a region, but not a small one in a far corner. So from the
worst samples the hunt follows each lightly damped pole's derivative to the region's edge. It can
still miss: this is a test, and no proof.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.batched_poles import poles_of
from rbcontrol.dynamics.bilinear import true_poles
from rbcontrol.dynamics.block import times
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.loops.sampled import installed_plant
from rbcontrol.runtime.checks import Array

# Poles with more damping than this are not followed. Many are repeated, with useless derivatives.
_WELL_DAMPED = 0.4
# A point remembers this many poles, since a harmless one can be the weakest everywhere. A move
# follows this many.
_POLES_KEPT, _POLES_FOLLOWED = 8, 4
# Poles whose sizes are within this share count as one. Each move after a pole makes it count as
# this much better damped, so that the others get their turn.
_SAME_POLE, _BOREDOM = 0.05, 0.003
# The Ω of `pole_damping` on the real axis, and how far from it Ω fades, in slow frequencies.
_REAL_REACH, _NEARLY_REAL = 4.0, 0.3
_NUDGE = 1e-5
# Plants are built in batches of about this many numbers. The first, short one tells their size.
BATCH_NUMBERS, _FIRST_BATCH = 2**21, 8


def _stand_off(poles: Array, omega: float) -> Array:
    return (_REAL_REACH * omega) ** 2 * np.exp(-((poles.imag / (_NEARLY_REAL * omega)) ** 2))


def pole_damping(poles: Array, omega: float, dt: float | None = None) -> Array:
    """−Re λ / √(|λ|² + Ω²), where Ω is 0 but for poles near the real axis.

    That is the damping ratio of a mode. A real pole's would jump from 1 to −1 as it passes
    through 0, and Ω makes it fall in good time. `omega` is the open loop's `slow_frequency`.
    With `dt`, the poles are the images of a sampled loop's.
    """
    if dt is not None:
        poles = true_poles(poles, dt)[0]
    return -poles.real / np.sqrt(np.abs(poles) ** 2 + _stand_off(poles, omega))


def damping_slope(poles: Array, omega: float, dt: float | None = None) -> Array:
    """The complex g for which a change dλ changes `pole_damping` by Re(g dλ)."""
    if dt is not None:
        poles, by_images = true_poles(poles, dt)
        return damping_slope(poles, omega) * by_images
    stand_off = _stand_off(poles, omega)
    size = np.sqrt(np.abs(poles) ** 2 + stand_off)
    by_real = -1 / size + poles.real**2 / size**3
    by_imaginary = poles.real * poles.imag * (1 - stand_off / (_NEARLY_REAL * omega) ** 2) / size**3
    return by_real - 1j * by_imaginary


def slow_frequency(plant: Plant) -> float:
    """The size of the open loop's slowest pole."""
    sizes = np.abs(np.linalg.eigvals(plant.split(plant.rates)[0]))
    return float(sizes[sizes > 1e-9 * sizes.max()].min()) if sizes.any() else 1.0


class Region(ABC):
    """A convex set of points, each of which stands for a plant."""

    @abstractmethod
    def plants(self, points: Array) -> Plant: ...

    @abstractmethod
    def lowest(self, slopes: Array) -> Array:
        """For each row of `slopes`, the point at which slopes · point is least."""


class Box(Region):
    """The departures of a population that has no uncertain parameters.

    A `sampled` one has the plants of the true sampled loop.
    """

    def __init__(self, population: Population, sampled: bool = False) -> None:
        self.population, self.sampled = population, sampled

    def plants(self, points: Array) -> Plant:
        population = self.population
        if self.sampled:
            return installed_plant(population.models(points), population.law)
        return population.plants(points)

    def lowest(self, slopes: Array) -> Array:
        return (slopes < 0).astype(float)


class Ball(Region):
    """The standard normals of a population, out to `radius`."""

    def __init__(self, population: Population, radius: float) -> None:
        self.population, self.radius = population, radius

    def plants(self, points: Array) -> Plant:
        return self.population.plants(self.population.factors(points))

    def lowest(self, slopes: Array) -> Array:
        return -self.radius * slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)


class Tried(NamedTuple):
    """Points. Each has a row for the damping of its weakest poles, least first, and their size."""

    points: Array
    dampings: Array
    sizes: Array

    @property
    def damping(self) -> Array:
        return self.dampings[:, 0]

    def joined(self, other: "Tried") -> "Tried":
        kept = min(self.sizes.shape[1], other.sizes.shape[1])
        both = [(points, a[:, :kept], b[:, :kept]) for points, a, b in (self, other)]
        return Tried(*map(np.concatenate, zip(*both, strict=True)))


def weakest_poles(plant: Plant, K: Array, omega: float) -> tuple[Array, Array]:
    """Each sample's rows of `Tried`. An instant loop that is unstable has a damping of −1."""
    A = plant.dynamics(K)
    poles = poles_of(A)
    damping = pole_damping(poles, omega, plant.dt)
    if np.isrealobj(A):  # one of each pair is enough
        damping = np.where(poles.imag < 0, np.inf, damping)
    order = np.argsort(damping, axis=1)[:, :_POLES_KEPT]
    damping, sizes = (np.take_along_axis(each, order, axis=1) for each in (damping, np.abs(poles)))
    damping[:, 0] = np.where(plant.well_posed(K), damping[:, 0], -1.0)
    return damping, sizes


def least_damping(plant: Plant, K: Array, omega: float) -> float:
    """Of all samples."""
    return float(weakest_poles(plant, K, omega)[0].min())


def tried_at(region: Region, K: Array, omega: float, points: Array) -> Tried:
    """At one point or more."""
    found, start, batch = [], 0, _FIRST_BATCH
    while start < len(points):
        some = points[start : start + batch]
        plants = region.plants(some)
        rows = weakest_poles(plants, K, omega)
        found.append([np.broadcast_to(each, (len(some), each.shape[1])) for each in rows])
        start, batch = start + batch, max(1, BATCH_NUMBERS // plants.states**2)
    return Tried(points, *map(np.concatenate, zip(*found, strict=True)))


def hunt(region: Region, K: Array, omega: float, starts: Array, moves: int) -> Tried:
    """Try the `starts`. Then, `moves` times, go on from the weakest pole at a new point."""
    tried, left = tried_at(region, K, omega, starts), list[Array]()
    followed: list[float] = []
    for _ in range(moves if starts.shape[1] else 0):
        waiting = np.flatnonzero(_are_new(tried.points, left))
        if not waiting.size:
            break
        sizes = tried.sizes[waiting] + omega
        visits = np.isclose(sizes[..., None], followed, rtol=_SAME_POLE, atol=0).sum(axis=2)
        urgency = tried.dampings[waiting] + _BOREDOM * visits
        lead, pole = np.unravel_index(urgency.argmin(), urgency.shape)
        left.append(tried.points[waiting[lead]])
        followed.append(float(sizes[lead, pole]))
        targets = np.unique(_targets(region, K, omega, left[-1]), axis=0)
        targets = targets[_are_new(targets, list(tried.points))]
        if len(targets):
            tried = tried.joined(tried_at(region, K, omega, targets))
    return tried


def _are_new(points: Array, known: list[Array]) -> Array:
    seen = {point.tobytes() for point in known}
    return np.array([point.tobytes() not in seen for point in points], bool)


def _targets(region: Region, K: Array, omega: float, point: Array) -> Array:
    """Where the most endangered poles would, to first order, have their least damping."""
    nudged = point + _NUDGE * np.eye(len(point) + 1, len(point), k=-1)
    plants = region.plants(nudged)
    A, dt = plants.dynamics(K), plants.dt
    if A.ndim == 2:
        return nudged[:0]
    poles, right = np.linalg.eig(A[0])
    damping = pole_damping(poles, omega, dt)
    followed = (damping < _WELL_DAMPED) & (poles.imag >= 0)
    try:
        left = np.linalg.inv(right)[followed]
    except np.linalg.LinAlgError:
        return nudged[:0]
    # dλ = yᵀ dA x, for a pole's left and right eigenvectors y and x.
    vectors = np.ascontiguousarray(right[:, followed], complex)
    pushed = times(A[1:] - A[0], vectors.view(float)).view(complex)  # as one real product
    moved = np.sum(left.T * pushed, axis=1) / _NUDGE
    slopes = np.nan_to_num((moved * damping_slope(poles[followed], omega, dt)).real.T)
    ends = region.lowest(slopes)
    expected = damping[followed] + np.sum(slopes * (ends - point), axis=1)
    ends = ends[np.argsort(expected)[:_POLES_FOLLOWED]]
    # The worst may lie inside, where a mode meets one of the controller's.
    return np.vstack([ends, (ends[:1] + point) / 2])
