"""The files of one import, and the copies of them that are made meanwhile to be kept as evidence."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.files.meter.archive import compress
from derdesk.files.meter.discovery import find_files


class IncomingFiles:
    """What `paths` hold. With `keep`, a worker starts at once to compress each file.

    Use in a `with`, so that a failure drops the copies that have not been started.
    """

    def __init__(self, paths: Sequence[Path], *, keep: bool) -> None:
        if not paths:
            raise InputError("Choose at least one file.")
        self.name = listed([path.name for path in paths], 2)
        found, self.passed_over = find_files(paths)
        self._pool = ThreadPoolExecutor(1)
        self.files = [(file, self._pool.submit(compress, file.source) if keep else None) for file in found]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=failure is not None)
