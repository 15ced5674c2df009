"""Errors that a user is meant to read. Anything else that is raised is a bug."""

from collections.abc import Sequence


class DeskError(Exception):
    """The base of every error that is shown to a user.

    Its text says what went wrong and what to do about it.
    """

    exit_code = 1


class InputError(DeskError):
    """Something typed or chosen is refused. `field` lets a form show the message beside its control."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class UnlikelyValueError(InputError):
    """A figure so unlikely that it is taken only once the user has confirmed it."""


class FileError(InputError):
    """A file is refused. The message names the file, the row, the cause and the cure."""

    def __init__(self, file: object, cause: str, cure: str, *, row: int | None = None) -> None:
        place = f"{file}, row {row}" if row is not None else str(file)
        super().__init__(f"{place}: {cause.rstrip('.')}. {cure}")
        self.file, self.cause, self.cure, self.row = str(file), cause, cure, row


class NotFoundError(InputError):
    """A name or id that the user gave matches nothing."""

    def __init__(self, kind: str, name: object, known: Sequence[str] = ()) -> None:
        import difflib

        close = difflib.get_close_matches(str(name), known, n=3)
        hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
        super().__init__(f"There is no {kind} {name!r}.{hint}")


class StorageError(DeskError):
    """The database cannot be opened or written."""


class CancelledError(DeskError):
    """The user stopped a long job."""

    def __init__(self) -> None:
        super().__init__("Canceled. Nothing was changed.")


class PjmError(DeskError):
    """PJM could not be reached, or refused."""

    exit_code = 3


class CorruptDatabaseError(StorageError):
    """The file is not a sound SQLite database."""


class OlderFormatError(StorageError):
    """A file from an earlier release, which cannot be read until it is upgraded."""


class ServerLostError(StorageError):
    """The database's server cannot be reached, or has stopped answering."""


class PasswordError(StorageError):
    """The database's server wants a password, or has refused the one given."""
