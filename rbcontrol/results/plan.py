"""Where the parts of a building with twisting floors lie in plan, as it is saved."""

from collections.abc import Iterable, Iterator

from rbcontrol.models.model import Model
from rbcontrol.models.responses import Point, Response
from rbcontrol.models.structures.building3d import Building3D
from rbcontrol.results.base import Saved


class SavedMark(Saved):
    """`point` is from the centre of mass. `number` is that of a device, or else of a story."""

    kind: str
    number: int
    point: tuple[float, float]
    direction: str | None = None


def saved_plan(model: Model, limited: Iterable[Response] = ()) -> list[SavedMark]:
    """Return the marks of the model and of its `limited` responses; none for a plane model."""
    marks = [
        SavedMark(kind=kind, number=number, point=point or (0.0, 0.0), direction=direction)
        for kind, number, point, direction in _places(model, limited)
    ]
    is_spatial = isinstance(model.structure, Building3D) or any(any(e.point) for e in marks)
    return marks if is_spatial else []


def _places(
    model: Model, limited: Iterable[Response]
) -> Iterator[tuple[str, int, Point | None, str | None]]:
    if isinstance(structure := model.structure, Building3D):
        centres = zip(structure.eccentricities_x, structure.eccentricities_y, strict=True)
        for story, centre in enumerate(centres, 1):
            yield "centre of stiffness", story, centre, None
    for i, actuator in enumerate(model.actuators, 1):
        if actuator.story is not None:
            kind = "tendon" if actuator.kind == "tendon" else "actuator"
            yield kind, model._actuator_number(i), actuator.point, actuator.direction
    for number, damper in enumerate(model.dampers, 1):
        yield "damper", number, damper.point, damper.direction
    for number, sensor in enumerate(model.sensors, 1):
        if sensor.story is not None:
            yield "sensor", number, sensor.point, sensor.direction
    for bearings in model.bearings:
        for point in bearings.points or [(0.0, 0.0)]:
            yield "bearing", bearings.story, point, None
    for response in limited:
        if response.point is not None:
            yield "limited point", response.index, response.point, None
