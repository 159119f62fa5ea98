"""Loading the libraries that a user's surroundings can break, or that a machine may lack."""

import importlib
import os
import sys
from types import ModuleType

from rbcontrol.errors import AnalysisError


def load_matplotlib() -> None:
    """Import it, also where MPLBACKEND names a back end that is not installed. We use none."""
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return
    try:
        import matplotlib
    except ValueError:
        for name in [name for name in sys.modules if name.startswith("matplotlib.")]:
            del sys.modules[name]
        backend = os.environ.pop("MPLBACKEND")
        try:
            import matplotlib  # noqa: F401
        finally:
            os.environ["MPLBACKEND"] = backend


def load_control() -> ModuleType:
    """python-control, which imports matplotlib."""
    load_matplotlib()
    return importlib.import_module("control")


def load_pandas() -> ModuleType:
    try:
        return importlib.import_module("pandas")
    except ImportError:
        raise AnalysisError(
            "to_pandas needs pandas, which is not installed. Install it, or use table."
        ) from None


def load_slycot(feature: str) -> ModuleType:
    try:
        return importlib.import_module("slycot")
    except ImportError:
        raise AnalysisError(
            f"{feature} needs slycot, which is not installed: it has no wheel for some machines. "
            "Install it, for example with conda, or use LQG."
        ) from None
