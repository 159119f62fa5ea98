"""The closed loops of a model with uncertain parameters or departures, many at a time."""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from rbcontrol.dynamics.batched_lyapunov import Cayley, cayley_of, solve_lyapunov_batch
from rbcontrol.dynamics.lanes import LANES
from rbcontrol.errors import InputError
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.plant import Plant
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import Parameter, find_parameters, varied, with_values
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import Array
from rbcontrol.stochastic.marginals import Distribution, Marginals
from rbcontrol.stochastic.nataf import correlating_factor

# Beyond this many states, the affordable samples fall with the square, down to this share.
_SMALL_LOOP, _LEAST_SHARE = 20, 1 / 8
_CACHED_NUMBERS = 2**18


class Loops(NamedTuple):
    """Closed loops, one for each sample. P is NaN where a loop is unstable."""

    A: Array
    E: Array
    C: Array
    P: Array
    cayley: Cayley

    def variances(self, rows: Array) -> Array:
        return np.maximum(np.vecdot(rows @ self.P, rows), 0.0)


def solved_loops(plant: Plant, K: Array, forgetting: float = 0.0) -> Loops:
    """Return the loops under the gains K, with every pole decaying faster by `forgetting`."""
    A, E, C = plant.matrices(K)
    if forgetting:
        A = A - forgetting * np.eye(plant.states)
    samples = np.broadcast_shapes((1,), A.shape[:-2], C.shape[:-2])
    A = np.broadcast_to(A, samples + A.shape[-2:])
    cayley = cayley_of(A)
    P = solve_lyapunov_batch(A, E @ E.mT, cayley)
    P[~np.broadcast_to(plant.well_posed(K), samples)] = np.nan
    return Loops(A, E, C, P, cayley)


class Population:
    """The random variables are factors on the nominal values. The controller stays nominal.

    With `departures` the model also departs: at the point `at`, or else at random. A random
    point's shares then follow the factors in each row.
    """

    def __init__(
        self,
        model: Model,
        law: Feedback,
        responses: Sequence[Response],
        departures: Departures | None = None,
        at: Array | None = None,
    ) -> None:
        if not model.uncertain and departures is None:
            raise InputError("The model has no uncertain parameters. Add some, with Uncertain.")
        self.model, self.law, self.responses = model, law, responses
        self.departures, self.at = departures, at
        self.nominal = law.plant(model, responses)
        self.parameters: list[Parameter] = []
        self.columns: list[int] = []  # the variable behind each parameter
        self.variables: list[Distribution] = []
        self.names: list[str] = []
        blocks = []
        for uncertain in model.uncertain:
            found = find_parameters(model, uncertain.parameter)
            names = [uncertain.parameter] if uncertain.correlation == 1 else [p.name for p in found]
            self.parameters += found
            self.columns += [len(self.names) + i % len(names) for i in range(len(found))]
            self.variables += [uncertain.factor()] * len(names)
            self.names += names
            blocks.append(uncertain.correlation + (1 - uncertain.correlation) * np.eye(len(names)))
        self._marginals = Marginals(self.variables, self.names)
        correlation, self._factor = scipy.linalg.block_diag(*blocks), None
        if np.count_nonzero(correlation) > len(correlation):
            self._factor = correlating_factor(self.variables, self.names, correlation)

    @property
    def dimension(self) -> int:
        if self.departures is None or self.at is not None:
            return len(self.variables)
        return len(self.variables) + self.departures.dimension

    def affordable(self, samples: int) -> int:
        """Fewer samples, down to an eighth, where each loop is large and so costs more."""
        share = float(np.clip((_SMALL_LOOP / self.nominal.states) ** 2, _LEAST_SHARE, 1))
        return 4 * round(samples * share / 4)  # a pool is drawn in quarters

    @property
    def independent(self) -> bool:
        return self._factor is None

    def factors(self, normals: Array) -> Array:
        own, others = np.hsplit(normals, [len(self.variables)])
        if self.variables:
            own = self._marginals(own if self._factor is None else own @ self._factor.T)
        if self.departures is None or self.at is not None:
            return own
        return np.hstack([own, self.departures.drawn(others)])

    def physical(self, factors: Array) -> Array:
        """Whether no parameter has lost its sign, as a Gaussian mass can."""
        return np.asarray((factors[:, : len(self.variables)] > 0).all(axis=1))

    def around(self, model: Model) -> Self:
        """Return this population about a model that has other nominal numbers."""
        other = copy.copy(self)
        other.model, other.nominal = model, self.law.plant(model, self.responses)
        return other

    def plants(self, factors: Array, model: Model | None = None) -> Plant:
        """The open loops of the `models`."""
        return self.law.plant(self.models(factors, model), self.responses)

    def models(self, factors: Array, model: Model | None = None) -> Model:
        """One model with many samples. A row that is not `physical` has the nominal parameters.

        A `model` takes the place of the population's own.
        """
        model, (own, points) = model or self.model, np.hsplit(factors, [len(self.variables)])
        if self.variables:
            own = np.where(self.physical(factors)[:, None], own, 1.0)
            model = varied(model, self.parameters, own[:, self.columns])
        return self._departed(model, points)

    def member(self, factors: Array, model: Model | None = None) -> Model | None:
        """The model of one row of factors; None if it cannot exist."""
        model, (own, point) = model or self.model, np.split(factors, [len(self.variables)])
        products = dict.fromkeys(self.parameters, 1.0)
        for parameter, column in zip(self.parameters, self.columns, strict=True):
            products[parameter] *= own[column]
        values = [factor * each.of(model) for each, factor in products.items()]
        try:
            return self._departed(with_values(model, list(products), values), point)
        except InputError:
            return None

    def _departed(self, model: Model, points: Array) -> Model:
        if self.departures is None:
            return model
        return self.departures.applied(model, points if self.at is None else self.at)

    def measure(self, normals: Array, function: Callable[[Plant], Array]) -> Array:
        """One number for each row, from plants built in pieces that fit in the cache.

        It is NaN for a row that is not physical.
        """
        factors, values = self.factors(normals), np.empty(len(normals))
        size = max(LANES, _CACHED_NUMBERS // self.nominal.rates.size)
        for start in range(0, len(normals), size):
            values[start : start + size] = function(self.plants(factors[start : start + size]))
        values[~self.physical(factors)] = np.nan
        return values

    def remarks(self, flagged: int) -> tuple[str, ...]:
        if not flagged:
            return ()
        chances = np.array([float(variable.cdf(0)) for variable in self.variables])
        likeliest, chance = self.names[int(chances.argmax())], -np.expm1(np.log1p(-chances).sum())
        return (
            f"{flagged:,} samples had a parameter at or below zero, most likely {likeliest}, and "
            f"count as failures. That alone has a probability of about {chance:.2g}. "
            "A lognormal distribution avoids it.",
        )
