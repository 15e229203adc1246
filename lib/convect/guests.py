"""What layers store on modules that are not theirs, as in `bb.flavour = d.getVar("FLAVOUR")`.

Such a value reaches recipes without a read of the datastore, so reuse has to count it among the layers' own state.
"""
from __future__ import annotations

import sys
from types import ModuleType

from convect import code, libraries

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# By MODULE.NAME.
values: dict[str, Any] = {}
_has_changed = False


class _Host(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        writer = sys._getframe(1).f_code.co_filename
        if writer.startswith("<frozen") or not libraries.is_of_a_layer(writer):
            return
        file = vars(self).get("__file__")
        if not file or not libraries.is_of_a_layer(file):
            values[f"{self.__name__}.{name}"] = value
        note_change()


def note_change() -> None:
    """Says that what the engine has learnt about any code may no longer hold."""
    global _has_changed
    if code.is_watched:
        _has_changed = True
        code.announce_change(None)


def watch() -> None:
    """importlib gives later modules the class of `sys`."""
    for module in list(sys.modules.values()):
        if type(module) is ModuleType:
            module.__class__ = _Host


def take_change() -> bool:
    """Whether a recipe has assigned to any module, a layer's included, since the last call."""
    global _has_changed
    changed, _has_changed = _has_changed, False
    return changed
