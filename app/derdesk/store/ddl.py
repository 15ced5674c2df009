"""The schema of today's format: `schema/vN/*.sql`, written once for SQLite and PostgreSQL.

Columns are INTEGER, REAL, TEXT or BLOB, and a flag is an INTEGER that holds 0 or 1. A released
format's folder never changes.
"""

import re
import sqlite3
from pathlib import Path

FORMAT_VERSION = 2
SCHEMA = Path(__file__).parent / "schema"


def schema_statements(version: int = FORMAT_VERSION) -> list[str]:
    """The statements that make an empty database, tables first, as SQLite reads them."""
    statements, statement = [], ""
    for script in sorted((SCHEMA / f"v{version}").glob("*.sql")):
        for line in script.read_text(encoding="utf-8").splitlines(keepends=True):
            statement += line
            if sqlite3.complete_statement(statement):
                statements.append(re.sub(r"\A(\s|--.*)*", "", statement))
                statement = ""
    return sorted(statements, key=lambda statement: not statement.startswith("CREATE TABLE"))


def schema_tables(version: int = FORMAT_VERSION) -> dict[str, str]:
    """Each table, with the name of the schema file that defines it."""
    return {
        table: script.stem
        for script in sorted((SCHEMA / f"v{version}").glob("*.sql"))
        for table in re.findall(r"^CREATE TABLE (\w+)", script.read_text(encoding="utf-8"), re.MULTILINE)
    }


def strip_comments(statement: str) -> str:
    return re.sub(r"--.*", "", statement)
