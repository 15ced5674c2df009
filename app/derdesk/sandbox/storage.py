"""The sandbox's storage: named collections of JSON values in one SQLite file, kept across restarts."""

import json
import sqlite3
import threading
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

from derdesk.base.permissions import create_private, make_private
from derdesk.base.serialization import to_json


class JsonStore:
    """The SQLite file that holds all of the sandbox's collections."""

    def __init__(self, path: Path) -> None:
        create_private(path)
        make_private(*path.parent.glob(f"{path.name}*"))
        self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        self._lock = threading.Lock()
        self.run("PRAGMA journal_mode = WAL")
        self.run("PRAGMA synchronous = OFF")
        self.run("CREATE TABLE IF NOT EXISTS items (shelf TEXT, key TEXT, value TEXT, UNIQUE (shelf, key))")

    def run(self, sql: str, *parameters: str) -> list[Any]:
        with self._lock:
            return [row[0] for row in self._connection.execute(sql, parameters)]

    def close(self) -> None:
        self._connection.close()


class JsonCollection(MutableMapping[str, Any]):
    """One named collection of JSON values, used as a dictionary.

    Values are copies, in the order first stored: put a changed one back to keep the change.
    """

    def __init__(self, store: JsonStore, name: str) -> None:
        self._run, self._name = store.run, name

    def __getitem__(self, key: str) -> Any:
        for value in self._run("SELECT value FROM items WHERE shelf = ? AND key = ?", self._name, key):
            return json.loads(value)
        raise KeyError(key)

    def __setitem__(self, key: str, value: Any) -> None:
        sql = (
            "INSERT INTO items VALUES (?, ?, ?) ON CONFLICT (shelf, key) DO UPDATE SET value = excluded.value"
        )
        self._run(sql, self._name, key, to_json(value))

    def __delitem__(self, key: str) -> None:
        self._run("DELETE FROM items WHERE shelf = ? AND key = ?", self._name, key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._run("SELECT key FROM items WHERE shelf = ? ORDER BY rowid", self._name))

    def __len__(self) -> int:
        return int(self._run("SELECT count(*) FROM items WHERE shelf = ?", self._name)[0])
