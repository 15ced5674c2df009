"""Remembers how the user left the window. This belongs to the computer, not to a database."""

from typing import Any

from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtWidgets import QSplitter, QWidget

from derdesk.base.paths import data_folder


def _settings() -> QSettings:
    return QSettings(str(data_folder() / "window.ini"), QSettings.Format.IniFormat)


def read_preference(key: str, default: str = "") -> str:
    return str(_settings().value(key, default))


def save_preference(key: str, value: Any) -> None:
    _settings().setValue(key, value)


def restore_geometry(window: QWidget) -> bool:
    saved = _settings().value("geometry")
    return isinstance(saved, QByteArray) and window.restoreGeometry(saved)


def restore_splitters(key: str, screen: QWidget) -> None:
    """Put a screen's dividers where they were, and note where they are dragged to."""
    for index, splitter in enumerate(screen.findChildren(QSplitter)):
        name = f"splitters/{key}-{index}-{splitter.count()}"
        if isinstance(saved := _settings().value(name), QByteArray):
            splitter.restoreState(saved)
        splitter.splitterMoved.connect(
            lambda *_, name=name, moved=splitter: save_preference(name, moved.saveState())
        )
