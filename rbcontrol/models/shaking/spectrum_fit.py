"""A small stable filter whose median response spectrum follows a target.

An oscillator's median peak is its stationary RMS times a peak factor. With the factors held, least
squares fits the filter. The factors are then measured, on seeded paths of that filter with the real
duration and envelope, and the fit is repeated.

The filter is a high-pass, a soil layer, and up to three sections (s² + 2ζ'ω's + ω'²) over
(s² + 2ζωs + ω²). Its parameters are the logs of a gain and of each ω and ζ.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from rbcontrol.dynamics.block import Block, second_order
from rbcontrol.dynamics.oscillators import pseudo_accelerations
from rbcontrol.errors import InputError
from rbcontrol.models.shaking.spectrum import DAMPING_RATIO, Spectrum
from rbcontrol.models.shaking.synthetic import ground_motions
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.envelopes import Envelope, per_step

_PERIODS_IN_DECADE = 20
# Out to these multiples of its range, the target is followed too, with this weight.
_WIDER, _OUTER_WEIGHT = (0.5, 2.0), 0.12
# Sections are added, up to this many, until the fit is this close.
_MOST_SECTIONS, _CLOSE = 3, 0.02
# Poles with less damping would put peaks between the periods.
_DAMPING_RANGE = (0.2, 3.0)
_FREQUENCIES, _MOST_EVALUATIONS = 700, 40
# A slight pull toward the start keeps poles and zeros that cancel from wandering.
_PULL = 2e-3
# Paths for the first measurement of the peak factors, and for the second.
_PATHS = (160, 480)
_STEPS_IN_PERIOD, _MOST_STEPS = 20, 30_000
# A stationary oscillator is shaken for this many time constants of its variance before it counts.
_LEAD_IN = 4.0
_SEED = 1976


class Fit(NamedTuple):
    """`achieved` holds the sampled median spectrum at `periods`, of which those `within` count."""

    shaping: Block
    periods: Array
    achieved: Array
    within: Array


class _Oscillators:
    """Their log RMS under a filter, by quadrature, and its derivatives by the parameters."""

    def __init__(self, periods: Array, damping_ratio: float) -> None:
        own = 2 * np.pi / periods[:, None]
        count = round(_FREQUENCIES * max(DAMPING_RATIO / damping_ratio, 1))  # to resolve each peak
        self.omega = omega = np.geomspace(own.min() / 30, own.max() * 8, count)
        gains = own**4 / ((own**2 - omega**2) ** 2 + (2 * damping_ratio * own * omega) ** 2)
        self.weights = gains * omega * math.log(omega[1] / omega[0]) / np.pi

    def log_rms(self, parameters: Array) -> tuple[Array, Array]:
        # Each pair is a factor (1 − r²)² + (2ζr)² with r = Ω/ω: two below, then above and below.
        omega, zeta = np.exp(parameters[2:].reshape(-1, 2).T)[..., None]
        signs = np.append([-1, -1], np.resize([1, -1], len(omega) - 2))[:, None]
        ratio, zero = (self.omega / omega) ** 2, (self.omega / math.exp(parameters[1])) ** 2
        factors = (1 - ratio) ** 2 + 4 * zeta**2 * ratio
        density = math.exp(2 * parameters[0]) * ratio[0] ** 2 * (1 + zero)
        density = density * np.prod(factors**signs, axis=0)
        by_omega = signs * 4 * ratio * (1 - ratio - 2 * zeta**2) / factors
        by_omega[0] -= 4
        by_zeta = signs * 8 * zeta**2 * ratio / factors
        pairs = np.stack([by_omega, by_zeta], axis=1).reshape(-1, len(zero))
        slopes = np.vstack([np.full(len(zero), 2.0), -2 * zero / (1 + zero), pairs])
        variances = self.weights @ density
        return np.log(variances) / 2, (self.weights * density) @ slopes.T / (2 * variances[:, None])


def _block(parameters: Array) -> Block:
    gain, zero = np.exp(parameters[:2])
    (high, high_zeta), (soil, soil_zeta), *pairs = np.exp(parameters[2:].reshape(-1, 2))
    one = np.ones((1, 1))
    block = second_order(soil / (2 * np.pi), soil_zeta, 1.0, soil / zero)
    block = block._replace(B=gain * block.B)
    block = block.then(
        second_order(high / (2 * np.pi), high_zeta, -1.0, -2 * high_zeta)._replace(D=one)
    )
    for (above, above_zeta), (below, zeta) in zip(pairs[::2], pairs[1::2], strict=True):
        direct = (below / above) ** 2
        band = 2 * above_zeta * below / above - 2 * zeta * direct
        block = block.then(
            second_order(below / (2 * np.pi), zeta, 1 - direct, band)._replace(D=direct * one)
        )
    return block


class _Fitting:
    def __init__(self, periods: Array, spectrum: Spectrum, within: Array) -> None:
        self.periods, self.target, self.within = periods, np.log(spectrum(periods)), within
        self.oscillators = _Oscillators(periods, spectrum.damping_ratio)
        self.weights = np.where(within, 1.0, _OUTER_WEIGHT)

    def errors(self, parameters: Array, log_peaks: Array) -> Array:
        return self.oscillators.log_rms(parameters)[0] + log_peaks - self.target

    def worst(self, parameters: Array, log_peaks: Array) -> float:
        return float(np.abs(self.errors(parameters, log_peaks))[self.within].max())

    def improved(self, start: Array, log_peaks: Array, weights: Array | float = 1.0) -> Array:
        weights, pull = weights * self.weights, _PULL * np.eye(len(start))[1:]
        band = np.log(2 * np.pi / self.periods[[-1, 0]] * [0.5, 2])
        bounds = np.column_stack(
            [
                [-np.inf, np.inf],
                np.add(band, [0, 3]),
                *[band, np.log(_DAMPING_RANGE)] * (len(start) // 2 - 1),
            ]
        )
        return scipy.optimize.least_squares(
            lambda x: np.append(weights * self.errors(x, log_peaks), pull @ (x - start)),
            np.clip(start, *bounds),
            lambda x: np.vstack([weights[:, None] * self.oscillators.log_rms(x)[1], pull]),
            bounds,
            ftol=1e-4,
            max_nfev=_MOST_EVALUATIONS,
        ).x

    def levelled(self, parameters: Array, log_peaks: Array) -> Array:
        """Return the parameters refitted with more weight on the largest errors.

        Those lie at a code's corners.
        """
        errors = np.abs(self.errors(parameters, log_peaks)) * self.within
        return self.improved(parameters, log_peaks, 1 + 2 * (errors / errors.max()) ** 2)

    def grown(self, parameters: Array, log_peaks: Array) -> Array:
        """Return the parameters refitted with as many more sections as it takes.

        Each new section starts where the error is largest.
        """
        parameters = self.improved(parameters, log_peaks)
        for _ in range(_MOST_SECTIONS - (len(parameters) - 6) // 4):
            if self.worst(parameters, log_peaks) < _CLOSE:
                break
            errors = self.errors(parameters, log_peaks) * self.weights
            places = np.log(2 * np.pi / self.periods[[errors.argmax(), errors.argmin()]])
            rivals = [
                self.improved(np.append(parameters, [place, math.log(0.5)] * 2), log_peaks)
                for place in places
            ]
            parameters = min(rivals, key=lambda each: self.worst(each, log_peaks))
        return self.levelled(parameters, log_peaks)


@one_blas_thread
def fit_spectrum(
    spectrum: Spectrum,
    period_range: tuple[float, float],
    duration: float,
    envelope: Envelope | None,
    stationary: bool,
) -> Fit:
    low = max(_WIDER[0] * period_range[0], spectrum.periods[0])
    high = min(_WIDER[1] * period_range[1], spectrum.periods[-1])
    periods = np.unique(
        np.concatenate(
            [
                _grid(low, period_range[0])[::2],
                _grid(*period_range),
                _grid(high, period_range[1])[::2],
            ]
        )
    )
    within = (periods >= period_range[0]) & (periods <= period_range[1])
    fitting = _Fitting(periods, spectrum, within)

    # Davenport's peak factor, and a soil layer at the corner of the spectrum, serve to start.
    log_peaks = np.log(2 * np.log(2 * duration / periods + 2)) / 2
    corner = 2 * np.pi / periods[np.argmax(fitting.target + np.log(periods) / 2)]
    parameters = np.log([1.0, corner, corner / 5, 0.8, corner, 0.7])
    parameters[0] -= np.mean(fitting.errors(parameters, log_peaks))
    parameters = fitting.improved(parameters, log_peaks)
    for number, paths in enumerate(_PATHS):
        generator = np.random.default_rng([_SEED, number])
        medians = _medians(
            _block(parameters),
            periods,
            spectrum.damping_ratio,
            period_range,
            duration,
            envelope,
            stationary,
            paths,
            generator,
        )
        log_peaks = _smoothed(np.log(medians) - fitting.oscillators.log_rms(parameters)[0])
        parameters = fitting.grown(parameters, log_peaks)
    achieved = np.exp(fitting.errors(parameters, log_peaks) + fitting.target)
    return Fit(_block(parameters), periods, achieved, within)


def _grid(first: float, last: float) -> Array:
    return np.geomspace(
        first, last, 1 + math.ceil(_PERIODS_IN_DECADE * abs(math.log10(last / first)))
    )


def _smoothed(values: Array) -> Array:
    """Return each value averaged with its neighbours, which takes off some sampling noise."""
    return np.concatenate(
        [values[:1], np.convolve(values, [0.25, 0.5, 0.25], "valid"), values[-1:]]
    )


def _medians(
    shaping: Block,
    periods: Array,
    damping_ratio: float,
    period_range: tuple[float, float],
    duration: float,
    envelope: Envelope | None,
    stationary: bool,
    paths: int,
    generator: np.random.Generator,
) -> Array:
    lead_in = stationary * _LEAD_IN * period_range[1] / (4 * np.pi * damping_ratio)
    dt = max(period_range[0] / _STEPS_IN_PERIOD, (lead_in + duration) / _MOST_STEPS)
    steps = math.ceil(duration / dt)
    dt, strengths = duration / steps, np.ones(steps)
    if envelope is not None:
        strengths = per_step(envelope, duration, steps)
        if not strengths.any():
            raise InputError("The envelope is 0 for the whole duration, so nothing shakes.")
    skipped = math.ceil(lead_in / dt)
    strengths = np.append(np.ones(skipped), strengths)
    motions = ground_motions(shaping, strengths, dt, paths, generator)
    peaks = np.sort(pseudo_accelerations(motions, dt, periods, damping_ratio, skipped), axis=1)
    # The mean of the middle half is a steadier median.
    medians = peaks[:, paths // 4 : -(paths // 4)].mean(axis=1)
    # A mean over each step, and straight lines between the means, weaken a sine by sinc³.
    return medians / np.sinc(np.minimum(dt / periods, 0.25)) ** 3
