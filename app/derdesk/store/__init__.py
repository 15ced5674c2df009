"""The database, on SQLite or PostgreSQL: one module per kind of record."""
