"""The window: one package per screen, and the widgets they share."""

import builtins
from importlib import import_module
from typing import Any

from derdesk.base.priority import give_way


def _confine_pyside_import_hook() -> None:
    """It reads the source of every module imported after it, looking for a `__feature__` that none uses."""
    plain = builtins.__import__
    import_module("PySide6.QtCore")
    hooked = builtins.__import__

    def choose(name: str, *arguments: Any, **options: Any) -> Any:
        give_way()  # loading a screen or a library is a worker's longest stretch without a query
        # PySide's own modules need it, to make their classes on demand.
        return (hooked if name.startswith("PySide6") else plain)(name, *arguments, **options)

    builtins.__import__ = choose


_confine_pyside_import_hook()
