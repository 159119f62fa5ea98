"""Reliability-based design of structural controllers.

The names below are the public interface. They load on first use, so that the command line starts
without the numerical stack.
"""

import lazy_loader

from rbcontrol.runtime.display import Displayed as _Displayed
from rbcontrol.runtime.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _view_of(*arguments: object) -> object:
    from rbcontrol.study.views import view_of

    return view_of(*arguments)  # type: ignore[arg-type]


_Displayed._view_of = _view_of
