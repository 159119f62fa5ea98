"""Linear viscous dampers."""

from dataclasses import KW_ONLY, dataclass

from rbcontrol.models.devices.damper import Coefficients, Damper
from rbcontrol.models.responses import Point
from rbcontrol.runtime.checks import positive, store, whole_number


@dataclass(frozen=True, eq=False)
class ViscousDamper(Damper):
    """A dashpot across `story`, or from its floor down to level `base`.

    `coefficient` is its horizontal force over its velocity. A `brace_stiffness` acts in series
    with it. `direction` and `point` place it in 3D.
    """

    story: int
    coefficient: float
    brace_stiffness: float | None = None
    _: KW_ONLY
    base: int | None = None
    direction: str = "x"
    point: Point | None = None

    def __post_init__(self) -> None:
        self._check_place()
        is_rigid = self.brace_stiffness is None
        store(
            self,
            coefficient=positive(self.coefficient, "coefficient", or_zero=True),
            brace_stiffness=None if is_rigid else positive(self.brace_stiffness, "brace_stiffness"),
        )
        if self.base is not None:
            store(self, base=whole_number(self.base, "base", 0, self.story - 1))

    @property
    def levels(self) -> tuple[int, int]:
        return self.story - 1 if self.base is None else self.base, self.story

    @property
    def brace(self) -> float | None:
        return self.brace_stiffness

    def coefficients(self) -> Coefficients:
        return Coefficients(0.0, self.coefficient)
