"""A study as it was understood, before it is run."""

from dataclasses import dataclass

from rbcontrol.files.units import Units
from rbcontrol.results.models import SavedModel
from rbcontrol.results.sturdiness import SavedTolerances


@dataclass(frozen=True)
class LayoutOutline:
    """`parts` counts each kind of hardware, and `details` describes each piece."""

    parts: dict[str, int]
    controller: str
    details: list[tuple[str, str]]


@dataclass(frozen=True)
class LimitOutline:
    """`rms` is without control, and None if the structure is then unstable."""

    name: str
    unit: str
    threshold: float
    rms: float | None
    mean: float = 0.0


@dataclass(frozen=True)
class Outline:
    """A study that is no comparison has one layout, with an empty name."""

    title: str
    task: str
    units: Units
    model: SavedModel
    shaking: str
    tolerances: SavedTolerances
    layouts: dict[str, LayoutOutline]
    limits: list[LimitOutline]
    records: list[str]
    cases: list[tuple[str, str]]
    warnings: list[str]
