"""A structure given by its own mass, damping and stiffness matrices."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rbcontrol._checks import Array, Numbers, definite, finite_array, one_of, positive_array, store
from rbcontrol.dynamics.block import as_factor
from rbcontrol.dynamics.system import check_states
from rbcontrol.errors import InputError
from rbcontrol.models.responses import DIRECTIONS, Point
from rbcontrol.models.structures.state_space import as_columns, require_shape
from rbcontrol.models.structures.stiffness_parts import (
    ModeParts,
    stiffness_modes,
)
from rbcontrol.models.structures.structure import (
    Structure,
    check_size,
    modal_damping,
    rigid_floor_rows,
)


@dataclass(frozen=True, eq=False)
class MatrixStructure(Structure):
    """M ẍ + C ẋ + K x = −M R a + f.

    Give C; or a `damping_ratio` for all modes, or one for each with the last repeated; or
    `rayleigh` = (a₀, a₁) for C = a₀ M + a₁ K.

    `floor_dofs` names each floor's degrees of freedom in their order, such as ("x", "y",
    "rotation"), which gives the model stories and its R. Otherwise give R as `influence`.
    `inputs` has a column for each force pattern, and `outputs` a row for each response.
    """

    M: Numbers
    K: Numbers
    C: Numbers = None
    _: KW_ONLY
    damping_ratio: Numbers = None
    rayleigh: Numbers = None
    floor_dofs: Sequence[str] = ()
    influence: Numbers = None
    inputs: Numbers = None
    outputs: Numbers = None

    def __post_init__(self) -> None:
        check_states(self.K)
        K = definite(finite_array(self.K, "K", 2), "K", or_semi=True)
        M, size = finite_array(self.M, "M", 2), check_size(len(K))
        if min(M.shape) == 1:  # lumped masses
            M = np.diag(M.ravel())
        require_shape("M", M, size, size, "like K")
        if (massless := np.flatnonzero(np.diag(M) == 0)).size:
            raise InputError(
                f"Degree of freedom {massless[0] + 1} has no mass. Condense the massless ones out "
                "before exporting the matrices."
            )
        store(self, K=K, M=definite(M, "M"), floor_dofs=tuple(self.floor_dofs))
        self._check_damping(size)
        self._check_rows(size)

    def _check_damping(self, size: int) -> None:
        if sum(each is not None for each in (self.C, self.damping_ratio, self.rayleigh)) != 1:
            raise InputError("Give exactly one of C, damping_ratio and rayleigh.")
        if self.C is not None:
            store(self, C=finite_array(self.C, "C", 2))
            require_shape("C", self.C, size, size, "like K")
        elif self.rayleigh is not None:
            store(self, rayleigh=positive_array(self.rayleigh, "rayleigh", or_zero=True))
            if len(self.rayleigh) != 2:
                raise InputError("rayleigh must be the two factors (a₀, a₁) on M and K.")
        else:
            store(
                self,
                damping_ratio=positive_array(self.damping_ratio, "damping_ratio", or_zero=True),
            )
            if not 1 <= len(self.damping_ratio) <= size:
                raise InputError(f"Give between 1 and {size} damping ratios, lowest mode first.")

    def _check_rows(self, size: int) -> None:
        names = [one_of(name, "floor_dofs", DIRECTIONS) for name in self.floor_dofs]
        if names and (size % len(names) or len(set(names)) < len(names) or "x" not in names):
            raise InputError(
                f"floor_dofs must include 'x', name none twice, and divide the {size} degrees of "
                "freedom into whole floors."
            )
        if self.influence is None and not names:
            raise InputError(
                "Say how the ground moves the structure. Give floor_dofs, such as ['x'] or "
                "['x', 'y', 'rotation'], or the influence matrix."
            )
        influence = self.influence
        if influence is None:
            shaken = [np.equal(names, direction) for direction in "xy" if direction in names]
            influence = np.tile(shaken, self.floors).T
        inputs = np.zeros((size, 0)) if self.inputs is None else as_columns(self.inputs, "inputs")
        outputs = (
            np.zeros((0, size))
            if self.outputs is None
            else finite_array(self.outputs, "outputs", 2)
        )
        store(self, influence=as_columns(influence, "influence"), inputs=inputs, outputs=outputs)
        require_shape("influence", self.influence, size, None, "one for each degree of freedom")
        require_shape("inputs", inputs, size, None, "one for each degree of freedom")
        require_shape("outputs", outputs, None, size, "one for each degree of freedom")

    @property
    def floors(self) -> int:
        return self.K.shape[-1] // len(self.floor_dofs) if self.floor_dofs else 0

    def matrices(self) -> tuple[Array, Array, Array]:
        M, C, K = self.M, self.C, self.K
        if self.rayleigh is not None:
            C = as_factor(self.rayleigh[..., 0]) * M + as_factor(self.rayleigh[..., 1]) * K
        elif C is None:
            modes = np.minimum(np.arange(K.shape[-1]), self.damping_ratio.shape[-1] - 1)
            C = modal_damping(M, K, self.damping_ratio[..., modes])
        return M, C, K

    def stiffness_parts(self) -> ModeParts:
        return stiffness_modes(self.M, self.K)

    def influence_matrix(self) -> Array:
        return self.influence

    def floor_rows(self, direction: str, point: Point | None) -> Array:
        return rigid_floor_rows(self.floors, self.floor_dofs, direction, point)

    def input_columns(self) -> Array:
        return self.inputs

    def output_rows(self) -> Array:
        return self.outputs
