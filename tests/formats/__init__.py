"""A stored database of each format version, which every later DER Desk must open."""

import lzma
import sqlite3
from contextlib import closing
from pathlib import Path


def stored_file(version):
    return Path(__file__).with_name(f"format-{version}.db.gz")


def write_format_1_demo(path):
    """The demo, as DER Desk 0.1.0 left it at 09:00 EPT on 15 July 2026."""
    path.write_bytes(lzma.decompress(Path(__file__).with_name("format-1-demo.db.xz").read_bytes()))
    return path


def describe_schema(path):
    """Its format, and every column, key, index and view, as SQLite itself reports them."""
    every = "FROM sqlite_master m, {} WHERE m.name != 'sqlite_sequence'".format
    questions = (
        "PRAGMA user_version",
        "SELECT name, type, wr FROM pragma_table_list WHERE name != 'sqlite_sequence'",
        "SELECT name, sql FROM sqlite_master WHERE type = 'view'",
        f"SELECT m.name, c.* {every('pragma_table_info(m.name) c')}",
        f"""SELECT m.name, k."from", k."table", k."to", k.on_delete
            {every("pragma_foreign_key_list(m.name) k")}""",
        f"""SELECT m.name, i.name, i."unique", i.partial, c.seqno, c.name
            {every("pragma_index_list(m.name) i, pragma_index_info(i.name) c")}""",
    )
    with closing(sqlite3.connect(path)) as connection:
        return {row for question in questions for row in connection.execute(question)}
