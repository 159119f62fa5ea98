"""A structure given by its own mass, damping and stiffness matrices."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from rbcontrol.dynamics.block import as_factor
from rbcontrol.dynamics.system import check_states
from rbcontrol.dynamics.undamped_modes import SHIFT, undamped_modes
from rbcontrol.errors import InputError
from rbcontrol.files.text import first_few
from rbcontrol.models.responses import DIRECTIONS, Point
from rbcontrol.models.structures.condensation import Condensation, condense
from rbcontrol.models.structures.export_checks import (
    GROUPINGS,
    grouped_entries,
    grouping_warnings,
    order_warnings,
    rounding_warnings,
    without_penalties,
)
from rbcontrol.models.structures.state_space import as_columns, require_shape
from rbcontrol.models.structures.stiffness_parts import ModeParts, stiffness_modes
from rbcontrol.models.structures.structure import (
    Modes,
    Structure,
    check_size,
    modal_damping,
    rigid_floor_rows,
)
from rbcontrol.runtime.checks import (
    AS_GIVEN,
    Array,
    Numbers,
    definite,
    finite_array,
    one_of,
    positive_array,
    store,
)

FLOOR_ORDERS = ("bottom-first", "top-first")
_MOST_LISTED = 12
# An entry that moves by less than this share of others is held.
_HELD = 1e-6


@dataclass(frozen=True, eq=False)
class MatrixStructure(Structure):
    """A structure given by its own matrices, M ẍ + C ẋ + K x = −M R a + f.

    Give C; or a `damping_ratio` for all modes, or one for each with the last repeated; or
    `rayleigh` = (a₀, a₁) for C = a₀ M + a₁ K.

    `floor_dofs` names each floor's degrees of freedom in their order, such as ("x", "y",
    "rotation"), which gives the model stories and its R. The floors follow one another in
    `floor_order`, "bottom-first" or "top-first". They are `grouped_by` "floor", or by "direction":
    all x, then all y, and so on. Or `floor_entries` has a row for each floor, with
    the places of its degrees of freedom in x, counted from 1. Unless the floors make up all of x,
    give R as `influence`. `inputs` has a column for each force pattern, and `outputs` a row for
    each response. Drift ratios need the stories' `heights`.

    Motions without mass, or on penalty springs, are condensed: `notes` then says so, and
    `matrices()` are of the entries that were kept. `warnings` holds doubts about the matrices.
    """

    M: Numbers = field(metadata=AS_GIVEN)
    K: Numbers = field(metadata=AS_GIVEN)
    C: Numbers = field(default=None, metadata=AS_GIVEN)
    _: KW_ONLY
    damping_ratio: Numbers = None
    rayleigh: Numbers = None
    floor_dofs: Sequence[str] = ()
    influence: Numbers = None
    inputs: Numbers = None
    outputs: Numbers = None
    floor_order: str = FLOOR_ORDERS[0]
    floor_entries: Numbers = None
    heights: Numbers = None
    grouped_by: str = GROUPINGS[0]

    _M: Array = field(init=False, repr=False)
    _K: Array = field(init=False, repr=False)
    _C: Array | None = field(init=False, repr=False)
    _influence: Array = field(init=False, repr=False)
    _floor_entries: Array = field(init=False, repr=False)
    _condensation: Condensation | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_states(self.K)
        K = _semidefinite(finite_array(self.K, "K", 2), "K")
        M, size = finite_array(self.M, "M", 2), len(K)
        if min(M.shape) == 1:  # lumped masses
            M = np.diag(M.ravel())
        require_shape("M", M, size, size, "like K")
        store(self, K=K, M=_semidefinite(M, "M"), floor_dofs=tuple(self.floor_dofs))
        self._check_damping(size)
        self._check_floors(size)
        self._check_heights()
        self._check_rows(size)
        self._condense()
        self._require_moving_floors()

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

    def _check_floors(self, size: int) -> None:
        names = [one_of(name, "floor_dofs", DIRECTIONS) for name in self.floor_dofs]
        top_first = one_of(self.floor_order, "floor_order", FLOOR_ORDERS) == "top-first"
        is_grouped = one_of(self.grouped_by, "grouped_by", GROUPINGS) != GROUPINGS[0]
        if not names and (top_first or is_grouped or self.floor_entries is not None):
            raise InputError(
                "floor_order, grouped_by and floor_entries need floor_dofs, such as ['x']."
            )
        if is_grouped and self.floor_entries is not None:
            raise InputError("grouped_by has no effect beside floor_entries. Leave one out.")
        divides = self.floor_entries is not None or not size % max(len(names), 1)
        if names and not (divides and len(set(names)) == len(names) and "x" in names):
            raise InputError(
                f"floor_dofs must include 'x', name none twice, and divide the {size} degrees of "
                "freedom into whole floors. If only some of them belong to floors, list those in "
                "floor_entries."
            )
        if self.floor_entries is not None:
            entries = _entries(self.floor_entries, len(names), size)
        else:
            entries = (
                grouped_entries(size, len(names), self.grouped_by)
                if names
                else np.zeros((0, 0), int)
            )
        store(self, _floor_entries=entries[::-1] if top_first else entries)

    def _check_rows(self, size: int) -> None:
        influence = self.influence
        if influence is None:
            if self._floor_entries.size < size:
                raise InputError(
                    "Say how the ground moves the structure. Give floor_dofs, such as ['x'] or "
                    "['x', 'y', 'rotation'], if the floors make up the whole model. If not, give "
                    "the influence matrix: it has 1 for each entry along the shaking, and 0 for "
                    "the others."
                )
            columns = [self.floor_dofs.index(way) for way in "xy" if way in self.floor_dofs]
            influence = np.transpose(
                [np.isin(np.arange(size), self._floor_entries[:, column]) for column in columns]
            )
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

    def _condense(self) -> None:
        M, K = without_penalties(self.M, self.K, "M"), self.K
        C = None if self.C is None else without_penalties(self.C, K, "C")
        found, influence = condense(M, C, K, self.influence, self._floor_entries.ravel())
        check_size(len(found.kept))
        if np.array_equal(found.kept, np.arange(len(K))) and not found.token_masses.any():
            store(self, _M=M, _C=C, _K=K, _influence=influence, _condensation=None)
            return
        M, K = found.reduced(M + np.diag(found.token_masses)), found.reduced(K)
        store(
            self,
            _M=(M + M.T) / 2,
            _K=(K + K.T) / 2,
            _C=None if C is None else found.reduced(C),
            _influence=influence,
            _condensation=found,
        )

    def _require_moving_floors(self) -> None:
        """Refuse a floor that is a support on a stiff spring, and so is in no mode that is kept."""
        if self._condensation is None or not self.floors:
            return
        shapes = np.abs(self._on_given(undamped_modes(self._M, self._K).lowest(len(self._K))))
        motions = shapes.max(axis=1)[self._floor_entries]
        sways = shapes.max(axis=1)[self.influence.any(axis=1)].max(initial=0.0)
        largest = np.where(np.array(self.floor_dofs) == "x", sways, motions.max(axis=0))
        for floor, way in np.argwhere(motions < _HELD * largest)[:1]:
            raise InputError(
                f"Floor {floor + 1} cannot move in {self.floor_dofs[way]}: entry "
                f"{self._floor_entries[floor, way] + 1} of the matrices is a support. Count the "
                "entries as the export does, with any internal nodes, or name floor_nodes."
            )

    @property
    def floors(self) -> int:
        return self._floor_entries.shape[-2]

    @property
    def notes(self) -> tuple[str, ...]:
        found, size = self._condensation, len(self.K)
        notes: tuple[str, ...] = ()
        if found is not None and len(found.kept) < size:
            notes += (
                f"Condensed {size - len(found.kept):,} of the {size:,} degrees of freedom, which "
                "have almost no mass or are held almost rigidly. The states are entries "
                f"{_listed(found.kept)}.",
            )
        if found is not None and found.token_masses.any():
            notes += (
                f"Entries {_listed(np.flatnonzero(found.token_masses))} have a dashpot but no "
                "mass, and were given a negligible mass to keep the dashpot's lag.",
            )
        return notes

    @property
    def warnings(self) -> tuple[str, ...]:
        first = self._on_given(undamped_modes(self._M, self._K).lowest(1))[:, 0]
        warnings = rounding_warnings(self.M, self.K, first)
        if not self.floors:
            return warnings
        # Until the grouping is right, the sway of the floors says nothing of their order.
        if self.floor_entries is None and (
            doubts := grouping_warnings(self.M, self.K, self.floor_dofs, self.grouped_by)
        ):
            return warnings + doubts
        floors = self.on_states(self.floor_rows("x", None))
        return warnings + order_warnings(self._M, self._K, self._influence, floors)

    def matrices(self) -> tuple[Array, Array, Array]:
        M, C, K = self._M, self._C, self._K
        if self.rayleigh is not None:
            C = as_factor(self.rayleigh[..., 0]) * M + as_factor(self.rayleigh[..., 1]) * K
        elif C is None:
            modes = np.minimum(np.arange(K.shape[-1]), self.damping_ratio.shape[-1] - 1)
            C = modal_damping(M, K, self.damping_ratio[..., modes])
        return M, C, K

    def modes(self) -> Modes:
        modes = super().modes()
        return replace(modes, shapes=self._on_given(modes.shapes))

    def _on_given(self, columns: Array) -> Array:
        return columns if self._condensation is None else self._condensation.basis @ columns

    def on_states(self, rows: Array) -> Array:
        return rows if self._condensation is None else rows @ self._condensation.basis

    def static_flexibility(self, rows: Array, loads: Array) -> Array | None:
        found = self._condensation
        if found is None or not found.static.size:
            return None
        # Uncertainty and tolerances change the static modes as they do the highest kept one.
        stiffening = found.probe @ (self._K + SHIFT * self._M) @ found.probe
        return (rows @ found.static) @ (loads @ found.static).T / as_factor(stiffening)

    def ground_slip(self, rows: Array) -> Array:
        if self._condensation is None:
            return super().ground_slip(rows)
        return rows @ self._condensation.slip

    def stiffness_parts(self) -> ModeParts:
        return stiffness_modes(self._M, self._K)

    def influence_matrix(self) -> Array:
        return self._influence

    def floor_rows(self, direction: str, point: Point | None) -> Array:
        rigid = rigid_floor_rows(self.floors, self.floor_dofs, direction, point)
        rows = np.zeros((self.floors, len(self.K)))
        rows[:, self._floor_entries.ravel()] = rigid
        return rows

    def input_columns(self) -> Array:
        return self.inputs

    def output_rows(self) -> Array:
        return self.outputs


def _semidefinite(matrix: Array, name: str) -> Array:
    try:
        return definite(matrix, name, or_semi=True)
    except InputError as error:
        hint = (
            " Lagrange multipliers can cause this. If you use them, export with "
            "constraints('Transformation')."
        )
        has_multipliers = "definite" in str(error) and not np.diag(matrix).all()
        raise InputError(f"{error}{hint if has_multipliers else ''}") from None


def _entries(given: Numbers, width: int, size: int) -> Array:
    """Return the floors' entries counted from 0, with a row for each floor."""
    entries = finite_array(given, "floor_entries", 2)
    if width == 1 and len(entries) == 1:
        entries = entries.T
    require_shape("floor_entries", entries, None, width, "one for each of floor_dofs")
    known = np.isin(entries, np.arange(1, size + 1)).all()
    if not (entries.size and known and len(np.unique(entries)) == entries.size):
        raise InputError(f"floor_entries must be whole numbers from 1 to {size}, none twice.")
    return entries.astype(int) - 1


def _listed(entries: Array) -> str:
    return first_few((entries + 1).tolist(), _MOST_LISTED)
