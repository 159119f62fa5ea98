"""A Griffe extension that shows the Python reference as a user sees the package."""

import inspect
import re

from griffe import Class, Extension, Function, Parameters

import rbcontrol


class ForUsers(Extension):
    def on_class(self, *, cls: Class, **_: object) -> None:
        """Hide private fields, and let a method without a docstring inherit one, as `help` does."""
        if isinstance(constructor := cls.members.get("__init__"), Function):
            public = (each for each in constructor.parameters if not each.name.startswith("_"))
            constructor.parameters = Parameters(*public)
            _show_values(cls, constructor.parameters)
        for base in cls.mro():
            for name in cls.functions.keys() & base.functions.keys():
                cls[name].docstring = cls[name].docstring or base[name].docstring

    def on_function(self, *, func: Function, **_: object) -> None:
        _show_values(func, func.parameters)


def _show_values(owner: Class | Function, parameters: Parameters) -> None:
    """Replace each default that names an internal constant by its value."""
    named = [each for each in parameters if re.match(r"_?[A-Z]{2}", str(each.default))]
    if named and owner.name in rbcontrol.__all__:
        public = getattr(rbcontrol, owner.name)
        if owner.path == f"{public.__module__}.{owner.name}":
            for each in named:
                each.default = repr(inspect.signature(public).parameters[each.name].default)
