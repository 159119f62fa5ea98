"""[structure]"""

from itertools import product
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, PlainValidator, PrivateAttr

from rbcontrol.errors import InputError
from rbcontrol.files import units
from rbcontrol.files.matrices import (
    SUFFIXES,
    Written,
    matching_names,
    node_labels,
    pick_matrix,
    read_as_written,
    read_container,
    understood,
)
from rbcontrol.files.nodes import USUAL_DOFS, check_entries, entries_of, rigid_motions
from rbcontrol.files.tables.stories import Wanted, joined, read_story_sheet
from rbcontrol.files.units import Dimension
from rbcontrol.models.structures.building3d import Building3D
from rbcontrol.models.structures.export_checks import GROUPINGS
from rbcontrol.models.structures.matrix_structure import FLOOR_ORDERS, MatrixStructure
from rbcontrol.models.structures.shear import ShearBuilding
from rbcontrol.models.structures.state_space import StateSpaceStructure
from rbcontrol.runtime.checks import Array, finite_array
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Bare,
    Choice,
    Context,
    Damping,
    Direction,
    Length,
    Mass,
    Ratio,
    Section,
    Stiffness,
    Whole,
    as_list,
    quantity,
    word,
)
from rbcontrol.study.schema.descriptions import Unit

_OF_TABLES = ("sheet", "columns", "where", "floor_order")
INERTIA, TORSION = Dimension(1, 1, 2), Dimension(1, 1, 0)


def _below_critical(ratio: float) -> float:
    if ratio >= 1:
        raise InputError(
            f"{ratio:g} means {ratio:.0%} of critical damping. "
            f'For {ratio:g} %, write "{ratio:g} %".'
        )
    return ratio


ModalDamping = Annotated[Ratio, AfterValidator(_below_critical)]


class Stories(Section):
    """Its lists can come from a `table` instead."""

    table: str | list[str] | None = None
    """A story table that supplies the lists, as CSV, text or a workbook. Several tables are joined
    by their stories.
    """
    sheet: Choice | list[Choice] | None = None
    """The sheet of a workbook, by number or by title. Several sheets are joined by their stories.
    """
    columns: dict[str, Choice] | None = None
    """The table's column for each quantity, such as `{ mass = "UX" }`. Other columns are then
    ignored.
    """
    where: dict[str, str | float] | None = None
    """Keeps only the table's rows that have these values, such as `{ "Output Case" = "EQX" }`."""
    floor_order: Annotated[str, word(FLOOR_ORDERS)] | None = None
    """The order of the table's rows, if the stories have names instead of numbers."""
    heights: list[Length] | None = None
    """The height of each story. Drift ratios and wind need them."""

    _heights_from_table: bool = PrivateAttr(False)

    # For each column of the table, the list that it gives and its dimension.
    quantities: ClassVar[dict[str, tuple[str, Dimension]]]

    def read_files(self, context: Context) -> None:
        if self.table is None:
            if given := [key for key in _OF_TABLES if getattr(self, key) is not None]:
                raise InputError(f"{given[0]} has no effect without a table. Leave it out.")
            return
        dimensions = {column: dimension for column, (_, dimension) in self.quantities.items()}
        wanted = Wanted(
            dimensions, context.units, self.columns or {}, self.where or {}, self.floor_order
        )
        tables, sheets = as_list(self.table), as_list(self.sheet)
        if not (tables and sheets) or min(len(tables), len(sheets)) > 1:
            raise InputError("Give one table with any number of sheets, or several tables.")
        places = product(tables, sheets)
        found = joined(
            [context.read(table, read_story_sheet, sheet, wanted) for table, sheet in places],
            wanted,
        )
        if "height" in found and self.heights is None:
            self.__dict__["heights"], self._heights_from_table = found["height"].tolist(), True
        for column in found.keys() & self.quantities.keys():
            values = found[column]
            if getattr(self, key := self.quantities[column][0]) is not None:
                raise InputError(f"{key} is given both here and in {self.table}. Keep one.")
            self.__dict__[key] = values.tolist()
        # The resolved study then stands alone, and a sweep can reach each entry.
        self.__dict__.update(dict.fromkeys(("table", *_OF_TABLES)))

    def implied(self) -> set[str]:
        return {"heights"} if self._heights_from_table else set()

    def lists(self, *optional: str) -> dict[str, Any]:
        lists = {key: getattr(self, key) for key, _ in self.quantities.values()}
        if missing := [
            key for key, value in lists.items() if value is None and key not in optional
        ]:
            raise InputError(f"{missing[0]} is required, as a list or as a column of a table.")
        return lists | {"heights": self.heights}


class Shear(Stories):
    """A shear building. Give either the story `dampings` or one `damping_ratio`.

    For base isolation, story 1 is the isolators and floor 1 is the slab.
    """

    kind: Literal["shear"]
    masses: list[Mass] | None = None
    """The mass of each floor."""
    stiffnesses: list[Stiffness] | None = None
    """The lateral stiffness of each story. A story of bearings has 0."""
    dampings: list[Damping] | None = None
    """The damping coefficient of each story."""
    damping_ratio: ModalDamping | None = None
    """The damping ratio of every mode."""

    quantities: ClassVar = {
        "mass": ("masses", units.MASS),
        "stiffness": ("stiffnesses", units.STIFFNESS),
        "damping": ("dampings", units.DAMPING),
    }

    def build(self) -> ShearBuilding:
        return ShearBuilding(**self.lists("dampings"), damping_ratio=self.damping_ratio)


class ThreeDimensional(Stories):
    """A building with rigid floors that sway in x and y, and twist."""

    kind: Literal["3d"]
    masses: list[Mass] | None = None
    """The mass of each floor."""
    inertias: list[Annotated[float, quantity(INERTIA), Unit("mass·length²")]] | None = None
    """The rotational inertia of each floor, about its centre of mass."""
    stiffnesses_x: list[Stiffness] | None = None
    """The stiffness of each story in x."""
    stiffnesses_y: list[Stiffness] | None = None
    """The stiffness of each story in y."""
    stiffnesses_torsion: (
        list[Annotated[float, quantity(TORSION), Unit("force·length/rad")]] | None
    ) = None
    """The torsional stiffness of each story, about its centre of stiffness."""
    eccentricities_x: list[Length] | None = None
    """The x of each story's centre of stiffness, measured from the centre of mass. By default it is
    0.
    """
    eccentricities_y: list[Length] | None = None
    """The y of each story's centre of stiffness, measured from the centre of mass. By default it is
    0.
    """
    damping_ratio: ModalDamping
    """The damping ratio of every mode."""

    quantities: ClassVar = {
        "mass": ("masses", units.MASS),
        "inertia": ("inertias", INERTIA),
        "stiffness_x": ("stiffnesses_x", units.STIFFNESS),
        "stiffness_y": ("stiffnesses_y", units.STIFFNESS),
        "stiffness_torsion": ("stiffnesses_torsion", TORSION),
        "eccentricity_x": ("eccentricities_x", units.LENGTH),
        "eccentricity_y": ("eccentricities_y", units.LENGTH),
    }

    def build(self) -> Building3D:
        lists = self.lists("eccentricities_x", "eccentricities_y")
        return Building3D(**lists, damping_ratio=self.damping_ratio)


def _matrix_source(value: Any) -> Any:
    return value if isinstance(value, str) else finite_array(value, "This", 2).tolist()


# Rows of bare numbers; a file; "file.mat:name"; or a name in the section's `file`.
Source = Annotated[
    Any,
    PlainValidator(_matrix_source, json_schema_input_type=str | list[Any]),
    Unit("matrix, or its file"),
]


class Matrices(Section):
    """A matrix that is not given is looked for in `file`, under its own name."""

    file: str | None = None
    """A MATLAB or NumPy file that holds several matrices. A matrix can then be given by its bare
    name, and one that is not mentioned is looked for under the name of its key.
    """

    sources: ClassVar[tuple[str, ...]]
    _read: dict[str, Array] = PrivateAttr(default_factory=dict)

    def looked_for(self) -> tuple[str, ...]:
        return self.sources

    def read_files(self, context: Context) -> None:
        for key in self.sources:
            source = getattr(self, key)
            try:
                if isinstance(source, list):
                    self._read[key] = np.array(source)
                elif source is not None:
                    self._read[key] = self.matrix_of(key, self._load(source, context), context)
                elif self.file is not None and key in self.looked_for():
                    contents = context.read(self.file, read_container)
                    if matching_names(contents, key):
                        self._read[key] = self._load(key, context).numbers
            except InputError as error:
                raise InputError(f"{key}: {error}") from None

    def matrix_of(self, key: str, written: Written, context: Context) -> Array:
        """Return the matrix that a file's numbers stand for."""
        return written.numbers

    def _load(self, source: str, context: Context) -> Written:
        if source.lower().endswith(SUFFIXES) or context.has_file(source):
            return context.read(source, read_as_written)
        file, _, name = source.rpartition(":")
        if not (file := file or self.file or ""):
            raise InputError(
                f"'{source}' is not a file ({', '.join(SUFFIXES)}). To pick a matrix by name, "
                f"write 'model.mat:{source}', or give the section a file."
            )
        found = pick_matrix(context.read(file, read_container), name, context.folder / file)
        return Written(found, source, is_table=False)

    def matrices(self, *required: str) -> dict[str, Array]:
        if missing := [key for key in required if key not in self._read]:
            where = "" if self.file is None else f", and {self.file} holds no matrix of that name"
            raise InputError(f"{missing[0]} is required{where}.")
        return self._read


def _upright(matrices: dict[str, Array], keys: tuple[str, ...], size: int) -> dict[str, Array]:
    """Return the matrices, with any of `keys` that was written as one row turned into a column."""
    return {key: m.T if key in keys and m.shape == (1, size) else m for key, m in matrices.items()}


class OwnMatrices(Matrices):
    """Your own mass, stiffness and damping matrices.

    Give one of `C`, `damping_ratio`, `damping_ratios` and `rayleigh`. Say how the ground moves the
    model, by `floor_dofs` or by `influence`.
    """

    kind: Literal["matrices"]
    M: Source = None
    """The mass matrix, or its diagonal. It must be given here or be found in `file`."""
    K: Source = None
    """The stiffness matrix. It must be given here or be found in `file`."""
    C: Source = None
    """The damping matrix."""
    damping_ratio: ModalDamping | None = None
    """The damping ratio of every mode."""
    damping_ratios: list[ModalDamping] | None = None
    """The damping ratio of each mode, lowest first. The last is repeated for the rest."""
    rayleigh: tuple[Bare, Bare] | None = None
    """The factors a₀ and a₁ of Rayleigh damping, C = a₀ M + a₁ K."""
    floor_dofs: list[Direction] | None = None
    """The degrees of freedom of one floor in their order, such as `["x"]` or
    `["x", "y", "rotation"]`. They give the model its stories.
    """
    floor_order: Annotated[str, word(FLOOR_ORDERS)] = FLOOR_ORDERS[0]
    """The order of the floors in the matrices."""
    grouped_by: Annotated[str, word(GROUPINGS)] = GROUPINGS[0]
    """Whether the matrices list one floor after another, or one direction after another."""
    floor_entries: list[Whole] | list[list[Whole]] | None = None
    """The position of each floor's degrees of freedom in the matrices, if the floors are only part
    of the model. It needs `influence` too.
    """
    floor_nodes: list[Whole] | None = None
    """In place of `floor_entries`, the node of each floor. It needs a K that is listed by node, as
    Abaqus writes it.
    """
    node_dofs: list[Whole] | None = None
    """The number that each of `floor_dofs` has within a node. By default x is 1, y is 2, and the
    rotation is 6.
    """
    heights: list[Length] | None = None
    """The height of each story. Drift ratios and wind need them."""
    influence: Source = None
    """The influence matrix, which has 1 for each degree of freedom along the shaking. By default it
    follows from the floors.
    """
    inputs: Source = None
    """Your own force patterns, one in each column. An actuator picks one by `input`."""
    outputs: Source = None
    """Your own combinations of displacements, one in each row. Limits and sensors read them as the
    response `output`.
    """

    sources: ClassVar = ("M", "K", "C", "influence", "inputs", "outputs")
    _entries: Any = PrivateAttr(None)

    def looked_for(self) -> tuple[str, ...]:
        damped = (self.damping_ratio, self.damping_ratios, self.rayleigh) != (None,) * 3
        return tuple(key for key in self.sources if not (damped and key == "C"))

    def read_files(self, context: Context) -> None:
        super().read_files(context)
        labels = node_labels(self._load(self.K, context)) if isinstance(self.K, str) else None
        self._entries, ways = self.floor_entries, self.floor_dofs or []
        if self.floor_nodes is None:
            if self.node_dofs is not None:
                raise InputError("node_dofs has no effect without floor_nodes. Leave it out.")
            if labels is not None and ways and self.floor_entries:
                check_entries(labels, self.floor_entries, len(ways))
            return
        dofs = self.node_dofs or [USUAL_DOFS[way] for way in ways]
        if labels is None:
            raise InputError(
                "floor_nodes needs a K that is listed by node and degree of freedom, as Abaqus "
                "writes it. For any other K, give floor_entries."
            )
        if self.floor_entries is not None or not ways or len(dofs) != len(ways):
            raise InputError(
                "floor_nodes needs floor_dofs, with one of node_dofs for each, and cannot be "
                "given together with floor_entries."
            )
        self._entries = entries_of(labels, self.floor_nodes, dofs)
        shaken = [dofs[ways.index(way)] for way in "xy" if way in ways]
        self._read.setdefault("influence", rigid_motions(labels, shaken))

    def matrix_of(self, key: str, written: Written, context: Context) -> Array:
        if key not in ("M", "K", "C"):
            return written.numbers
        has_file = key != "K" and isinstance(self.K, str)
        return understood(written, self._load(self.K, context) if has_file else None)

    def build(self) -> MatrixStructure:
        if self.damping_ratio is not None and self.damping_ratios is not None:
            raise InputError("Give either damping_ratio or damping_ratios.")
        found = self.matrices("M", "K")
        return MatrixStructure(
            **_upright(found, ("influence", "inputs"), len(found["K"])),
            damping_ratio=self.damping_ratios or self.damping_ratio,
            rayleigh=self.rayleigh,
            floor_dofs=self.floor_dofs or (),
            heights=self.heights,
            floor_order=self.floor_order,
            floor_entries=self._entries,
            grouped_by=self.grouped_by,
        )


class OwnStateSpace(Matrices):
    """Your own state-space model, ẋ = A x + B f + E a, with the outputs C x + D f + F a.

    Here a is the ground acceleration, and f holds the actuator forces. It needs A, E and C.
    """

    kind: Literal["state-space"]
    A: Source = None
    """The state matrix."""
    B: Source = None
    """The matrix from the forces to the states."""
    C: Source = None
    """The matrix from the states to the outputs."""
    D: Source = None
    """The direct term from the forces to the outputs."""
    E: Source = None
    """The matrix from the ground acceleration to the states."""
    F: Source = None
    """The direct term from the ground acceleration to the outputs."""

    sources: ClassVar = tuple("ABCDEF")

    def build(self) -> StateSpaceStructure:
        found = self.matrices("A", "E", "C")
        return StateSpaceStructure(**_upright(found, ("B", "E"), len(found["A"])))


StructureSection = Annotated[
    Shear | ThreeDimensional | OwnMatrices | OwnStateSpace, BY_KIND, ANY_CASE
]
