"""Limits on responses, and their expansion to one threshold for each scalar response."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.loops.feedback import NoControl
from rbcontrol.models.devices.actuators import Tendon, has_elastic, is_elastic
from rbcontrol.models.model import Model
from rbcontrol.models.responses import (
    DIRECTIONS,
    OF_YIELDING,
    RESIDUALS,
    RESPONSES,
    SHEARS,
    OneSide,
    Point,
    Response,
    check_drift_ratio,
    is_placed,
)
from rbcontrol.models.structures.state_space import StateSpaceStructure
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array, one_of, positive, positive_array, store


@dataclass(frozen=True, eq=False)
class Limit:
    """A threshold on a response, wherever it occurs or at the given places.

    `stories` picks stories or the floors on top of them. `numbers` picks actuators, dampers or
    outputs. Without `direction`, every direction of shaking counts. In place of `threshold`,
    `rms_multiple` sets each to that many times its nominal RMS without control, and without
    the stiffness of elastic tendons.

    `threshold` is in the response's own unit: one number, or a list with one for each story or
    number. A "single" `barrier` limits the positive side alone.
    In 3D, `points` lists places in plan.
    """

    response: str
    threshold: float | Sequence[float] | None = None
    stories: Sequence[int] | None = None
    _: KW_ONLY
    numbers: Sequence[int] | None = None
    direction: str | None = None
    points: Sequence[Point] | None = None
    barrier: str = "double"
    rms_multiple: float | None = None

    def __post_init__(self) -> None:
        placed = is_placed(one_of(self.response, "response", RESPONSES))
        one_of(self.barrier, "barrier", ("double", "single"))
        if (self.threshold is None) == (self.rms_multiple is None):
            raise InputError("A limit needs either a threshold or an rms_multiple.")
        size = "threshold" if self.rms_multiple is None else "rms_multiple"
        if isinstance(self.threshold, Sequence | np.ndarray) and np.ndim(self.threshold):
            store(self, threshold=tuple(positive_array(self.threshold, size).tolist()))
        else:
            store(self, **{size: positive(getattr(self, size), size)})
        if self.response.endswith("drift-ratio"):
            check_drift_ratio(self.threshold or 0.0)
        for name in ("numbers",) if placed else ("stories", "direction", "points"):
            if getattr(self, name) is not None:
                right = "stories" if placed else "numbers"
                raise InputError(f"A limit on '{self.response}' takes {right}, not {name}.")
        for name in ("stories", "numbers"):
            if (given := getattr(self, name)) is not None:
                store(self, **{name: tuple(np.ravel(given).tolist())})

    def indices(self, model: Model) -> Sequence[int]:
        """The stories, or the numbers, that this limit applies to."""
        given = self.stories if is_placed(self.response) else self.numbers
        indices = _everywhere(self.response, model) if given is None else given
        if isinstance(self.threshold, tuple) and len(self.threshold) != len(indices):
            raise InputError(
                f"The limit on '{self.response}' applies at {len(indices)} places, but has "
                f"{len(self.threshold)} thresholds. Give one for all, or one for each."
            )
        return indices

    def responses(self, model: Model) -> list[Response]:
        """Every scalar response of the model that this limit applies to."""
        placed = is_placed(self.response)
        directions = DIRECTIONS[: min(model.structure.directions, 2) if placed else 1]
        return [
            Response(self.response, index, direction, point)
            for index in self.indices(model)
            for direction in (directions if self.direction is None else [self.direction])
            for point in ([None] if self.points is None else self.points)
        ]


def _everywhere(kind: str, model: Model) -> Sequence[int]:
    structure = model.structure
    if kind == "base-shear" and structure.floors:
        return [1]
    if kind in OF_YIELDING:
        laws = model.story_laws()
        # Without any, story 1 is tried, and says what is missing.
        return [story for story in sorted(laws) if laws[story].yield_point() is not None] or [1]
    if kind == "tendon-tension":
        return [i for i, each in enumerate(model.actuators, 1) if isinstance(each, Tendon)]
    if RESPONSES[kind] == "actuator":
        return range(1, len(model.actuators) + 1)
    if RESPONSES[kind] == "damper":
        return range(1, len(model.dampers) + 1)
    if is_placed(kind):
        count = structure.floors
    else:
        count = len(
            structure.C if isinstance(structure, StateSpaceStructure) else structure.output_rows()
        )
    if not count:
        raise InputError(
            f"A limit on '{kind}' needs {RESPONSES[kind]}s, and this structure defines none."
        )
    return range(1, count + 1)


@dataclass(frozen=True, eq=False)
class Thresholds:
    """One entry for each scalar response that is limited.

    Under a mean load, each side of a response counts by itself. The downward sides then follow all
    others, and are those of the entries `mirrored` among the `plain` thresholds.
    """

    responses: tuple[Response, ...]
    values: Array
    barriers: tuple[str, ...]
    mirrored: tuple[int, ...] = ()

    @property
    def plain(self) -> "Thresholds":
        """With one entry for each response, as the user gave it."""
        count = len(self.responses) - len(self.mirrored)
        return Thresholds(
            tuple(Response(e.kind, e.index, e.direction, e.point) for e in self.responses[:count]),
            self.values[:count],
            tuple(
                "double" if i in self.mirrored else e for i, e in enumerate(self.barriers[:count])
            ),
        )

    def joined(self, parts: Array) -> Array:
        """Return, for each of the `plain` entries, the sum of its sides' parts."""
        count = len(parts) - len(self.mirrored)
        return np.bincount([*range(count), *self.mirrored], parts)

    def times(self, factor: float) -> "Thresholds":
        return replace(
            self, responses=_at(self.responses, factor * self.values), values=factor * self.values
        )


def _at(responses: Sequence[Response], values: Array) -> tuple[Response, ...]:
    pairs = zip(responses, values.tolist(), strict=True)
    return tuple(replace(e, threshold=b) if isinstance(e, OneSide) else e for e, b in pairs)


def by_side(limits: Thresholds, model: Model) -> Thresholds:
    """Return them with the two sides apart of each response that the load can give a mean."""
    if not model._drive().has_mean:
        return limits
    has_mean = np.array([e.derivative == 0 or e.kind in SHEARS for e in limits.responses])
    has_mean &= [each.kind not in RESIDUALS for each in limits.responses]
    if model.is_linear and not model.actuators:  # and so no design can give one that has none
        plant = NoControl().plant(model, limits.responses)
        with suppress(np.linalg.LinAlgError):
            has_mean &= plant.means(np.zeros(plant.gain_shape)) != 0
    responses, barriers = list(limits.responses), list(limits.barriers)
    mirrored = [i for i in np.flatnonzero(has_mean).tolist() if barriers[i] == "double"]
    for i in np.flatnonzero(has_mean):
        each, barriers[i] = responses[i], "single"
        responses[i] = OneSide(each.kind, each.index, each.direction, each.point, limits.values[i])
    return Thresholds(
        (*responses, *(replace(responses[i], is_downward=True) for i in mirrored)),  # type: ignore[call-arg]
        np.append(limits.values, limits.values[mirrored]),
        (*barriers, *["single"] * len(mirrored)),
        tuple(mirrored),
    )


def expand(limits: Sequence[Limit], model: Model, peak_factor: float = 1.0) -> Thresholds:
    """Expand limits, and give each prestressed tendon a slack limit: prestress / `peak_factor`."""
    responses: list[Response] = []
    values: list[float] = []
    barriers: list[str] = []
    for limit in limits:
        found = limit.responses(model)
        responses += found
        barriers += [limit.barrier] * len(found)
        if limit.threshold is not None:
            values += list(np.repeat(limit.threshold, len(found) // np.size(limit.threshold)))
        elif found:
            plant = NoControl().plant(model if found[0].of_actuator else _frame(model), found)
            rms = plant.system(np.zeros(plant.gain_shape)).rms()
            if not rms.all():
                raise InputError(
                    f"'{plant.names[rms.argmin()]}' is 0 without control, so rms_multiple cannot "
                    "set its threshold. Give a threshold."
                )
            values += list(rms * (limit.rms_multiple or 0.0))
    for number, actuator in enumerate(model.actuators, 1):
        if isinstance(actuator, Tendon) and actuator.prestress and not actuator.allow_slack:
            responses.append(Response("tendon-tension", number))
            values.append(actuator.prestress / peak_factor)
            barriers.append("double")
    if not responses:
        raise InputError("No limit applies to this model. Add one, for example on drift.")
    return Thresholds(tuple(responses), np.array(values), tuple(barriers))


def _frame(model: Model) -> Model:
    """Without what elastic tendons add, so that all layouts of them get the same thresholds."""
    if not has_elastic(model.actuators):
        return model
    actuators = [replace(e, elastic=False) if is_elastic(e) else e for e in model.actuators]
    return replace(model, actuators=actuators)


def limit_on(response: Response, threshold: float, barrier: str) -> Limit:
    """The limit that applies to this one response."""
    if not is_placed(response.kind):
        return Limit(response.kind, threshold, numbers=[response.index], barrier=barrier)
    points = None if response.point is None else [response.point]
    return Limit(
        response.kind,
        threshold,
        [response.index],
        direction=response.direction,
        points=points,
        barrier=barrier,
    )


def one_by_one(thresholds: Thresholds) -> list[tuple[Response, float, str]]:
    thresholds = thresholds.plain
    return list(
        zip(thresholds.responses, thresholds.values.tolist(), thresholds.barriers, strict=True)
    )


def drift_limit(limits: Thresholds, model: Model, story: int) -> float | None:
    """Return the least drift of a story at which some limit on it is passed, if there is one."""
    assert isinstance(model.structure, Structure)
    drifts = []
    for response, threshold, _ in one_by_one(limits):
        if response.index != story or response.direction == "rotation":
            continue
        if response.kind == "drift" or (response.kind, story) == ("displacement", 1):
            drifts.append(threshold)
        elif response.kind == "drift-ratio":
            drifts.append(threshold * model.structure.height(story))
        elif response.kind == "ductility":
            drifts.append(threshold * model.yield_drift(story))
    return min(drifts, default=None)


def fixed(limits: Sequence[Limit], model: Model) -> list[Limit]:
    """With each multiple of an RMS as the threshold that it is for this model."""
    found = []
    for limit in limits:
        if limit.rms_multiple is None or not (count := len(limit.responses(model))):
            found.append(limit)
        else:
            found += [limit_on(*each) for each in one_by_one(expand([limit], model))[:count]]
    return found


def elastic_stand_ins(limits: Thresholds, model: Model) -> Thresholds:
    """Return the limits with each residual drift as the drift that would leave it.

    They serve where the elastic model guides the work on the nonlinear one.
    """
    responses, values = list(limits.responses), limits.values.copy()
    for i, response in enumerate(responses):
        if response.kind in RESIDUALS:
            story, share = response.index, model.story_laws()[response.index].element()[2]
            assert isinstance(model.structure, Structure)
            length = model.structure.height(story) if "ratio" in response.kind else 1.0
            responses[i] = Response("drift", story)
            values[i] = model.yield_drift(story) + values[i] * length / share
    return replace(limits, responses=tuple(responses), values=values)
