"""The SQLite file: one module per kind of record."""
