"""The schema in PostgreSQL's own terms, and the few tables that only a server needs."""

import re

from derdesk.store.ddl import FORMAT_VERSION, schema_statements, strip_comments

# Text sorts by code point, as in SQLite, whatever the server's language.
_TYPES = {"INTEGER": "BIGINT", "REAL": "DOUBLE PRECISION", "BLOB": "BYTEA", "TEXT": 'TEXT COLLATE "C"'}
# Ids follow the highest, as in SQLite. A sequence would skip after a rollback, and ignore ids that we give.
_NEXT_ID = """CREATE OR REPLACE FUNCTION give_next_id() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    EXECUTE format('SELECT coalesce(max(id), 0) + 1 FROM %I', TG_TABLE_NAME) INTO NEW.id;
    RETURN NEW;
END $$"""
# These belong to the server and not to the desk, so a copy or a restore leaves them alone.
_SERVER_TABLES = (
    "CREATE TABLE IF NOT EXISTS derdesk_format (version INTEGER)",
    "DELETE FROM derdesk_format",
    f"INSERT INTO derdesk_format VALUES ({FORMAT_VERSION})",
    """CREATE TABLE IF NOT EXISTS derdesk_leader AS
       SELECT text '' AS token, text '' AS holder, timestamptz '-infinity' AS expires_at""",
    # A login that the desk did not make may be somebody else's, so the desk never sets its password.
    """CREATE TABLE IF NOT EXISTS derdesk_people
       (login TEXT PRIMARY KEY, role TEXT, is_made_here BOOLEAN NOT NULL)""",
)


def server_schema() -> str:
    """The statements that make an empty desk. Foreign keys come last, since one may name a later table."""
    statements, links = [_NEXT_ID], []
    reference = r" REFERENCES \w+ \(\w+\)(?: ON DELETE (?:CASCADE|SET NULL))?"
    for statement in map(strip_comments, schema_statements()):
        if table := re.match(r"CREATE TABLE (\w+)", statement):
            for column, target in re.findall(rf"^ *(\w+) .*?({reference})", statement, re.MULTILINE):
                links.append(f"ALTER TABLE {table[1]} ADD FOREIGN KEY ({column}){target} DEFERRABLE")
            if re.search(r"\bid INTEGER PRIMARY KEY", statement):
                links.append(
                    f"CREATE TRIGGER next_id BEFORE INSERT ON {table[1]}"
                    " FOR EACH ROW WHEN (NEW.id IS NULL) EXECUTE FUNCTION give_next_id()"
                )
            statement = re.sub(rf"{reference}| WITHOUT ROWID", "", statement)
            statement = re.sub(rf"\b({'|'.join(_TYPES)})\b", lambda match: _TYPES[match[0]], statement)
        statements.append(statement)
    return ";\n".join([*statements, *links, *_SERVER_TABLES])
