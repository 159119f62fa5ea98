"""To and from python-control, whatever its user has made its defaults."""

from collections.abc import Sequence
from typing import Any

from rbcontrol.dynamics.block import Block
from rbcontrol.errors import InputError
from rbcontrol.runtime.libraries import load_control


def control_system(
    block: Block, inputs: Sequence[str] = (), outputs: Sequence[str] = (), dt: float = 0
) -> Any:
    """A `control.StateSpace` with named signals. It is continuous, unless `dt` is given."""
    names = {"inputs": _labels(inputs), "outputs": _labels(outputs)}
    given = {key: labels for key, labels in names.items() if labels}
    return load_control().ss(*block, dt=dt, remove_useless_states=False, **given)


def _labels(names: Sequence[str]) -> list[str]:
    """python-control takes no point in a name, and no name twice."""
    labels: list[str] = []
    for number, name in enumerate(names, 1):
        label = name.replace(".", "·")
        labels.append(f"{label} ({number})" if label in labels else label)
    return labels


def continuous_matrices(system: Any) -> Block:
    """Those of a continuous-time python-control system."""
    if time_step(system) is not None:
        raise InputError("The system is in discrete time. Give its continuous-time form.")
    return matrices(system)


def time_step(system: Any) -> float | None:
    """None, unless this is a discrete python-control system."""
    if not is_control_system(system) or not getattr(system, "dt", None):
        return None
    if system.dt is True:
        raise InputError("The discrete system has no time step. Give it its dt.")
    return float(system.dt)


def is_control_system(system: object) -> bool:
    return any(kind.__module__.startswith("control.") for kind in type(system).__mro__)


def matrices(system: Any) -> Block:
    control = load_control()
    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise InputError(f"Expected a control.StateSpace, but got {type(system).__name__}.")
    if isinstance(system, control.TransferFunction):
        try:
            system = control.ss(system)
        except (ValueError, ArithmeticError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"The transfer function has no state-space form ({error}). If it is improper, "
                "add a low-pass filter. If it has several inputs or outputs, install slycot."
            ) from None
    return Block(system.A, system.B, system.C, system.D)
