"""What each role may write, as PostgreSQL's own grants. They follow from the schema's files.

Each role is a group on the server, named after the database, and a person's login is a member of one.
"""

import hashlib

from derdesk.market.people import Role
from derdesk.store.database import Database
from derdesk.store.ddl import schema_tables

_CLERK, _REGISTRAR, _OPERATOR = (Role.CLERK,), (Role.REGISTRAR,), (Role.OPERATOR,)
_STAFF = (Role.CLERK, Role.REGISTRAR)
_INCLUDES = {
    Role.CLERK: (Role.VIEWER,),
    Role.REGISTRAR: (Role.VIEWER,),
    Role.OPERATOR: _STAFF,
    Role.ADMINISTRATOR: _OPERATOR,
}
# The lowest roles that write each schema file's tables. A file that is not here is the operator's.
_BY_FILE = {
    "desk": _STAFF,
    "trust": _STAFF,
    "tasks": _STAFF,
    "meter": _STAFF,
    "prices": _STAFF,
    "compliance": _CLERK,
    "events": _CLERK,
    "settlement": _CLERK,
    "month_end": _CLERK,
    "bills": _CLERK,
    "payouts": _CLERK,
    "portfolio": _REGISTRAR,
    "registration": _REGISTRAR,
    "capacity": _REGISTRAR,
}
_BY_TABLE = {
    "rule_overrides": (Role.ADMINISTRATOR,),
    # A change to the portfolio revises the offers that it touches.
    "offers": _REGISTRAR,
    "offer_debts": _REGISTRAR,
    "capacity_emergencies": _STAFF,
    "capacity_test_scores": _STAFF,
    "pnodes": _STAFF,
    "payout_terms": _STAFF,
    "mail": _STAFF,
    "mail_attachments": _STAFF,
}
# Three tables hold every area's rows, so these say which rows need more than a clerk or a registrar.
_ROW_RULES = {
    "audit": """who = session_user AND (action !~ '^(offers|overrides|live)[.]'
                OR action = 'offers.revise' OR pg_has_role('{operator}', 'USAGE'))""",
    "outbox": "kind !~ '^(offers|overrides)[.]' OR pg_has_role('{registrar}', 'USAGE')",
    "settings": """(key !~ '^connection([.]environment)?$' OR pg_has_role('{administrator}', 'USAGE'))
                   AND (key !~ '^(live|offers|mail|notices)[.]' OR pg_has_role('{operator}', 'USAGE'))""",
}
# It runs as the database's owner, so that an administrator needs no rights over the rest of the server.
_SET_PERSON = """
CREATE OR REPLACE FUNCTION derdesk_set_person(person text, new_role text, verifier text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = {schema}, pg_temp AS $$
DECLARE known derdesk_people;
BEGIN
    SELECT * INTO known FROM derdesk_people WHERE login = person;
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = person) THEN
        EXECUTE format('CREATE ROLE %I LOGIN', person);
        known := ROW(person, NULL, true);
    END IF;
    IF verifier IS NOT NULL THEN
        IF known.is_made_here IS NOT true THEN
            RAISE insufficient_privilege;
        END IF;
        EXECUTE format('ALTER ROLE %I PASSWORD %L', person, verifier);
    END IF;
    IF known.role IS NOT NULL THEN
        EXECUTE format('REVOKE %I FROM %I', '{prefix}' || known.role, person);
    END IF;
    IF new_role IS NOT NULL THEN
        IF new_role NOT IN ({roles}) THEN
            RAISE insufficient_privilege;
        END IF;
        EXECUTE format('GRANT %I TO %I', '{prefix}' || new_role, person);
    END IF;
    DELETE FROM derdesk_people WHERE login = person;
    INSERT INTO derdesk_people VALUES (person, new_role, known.is_made_here IS true);
END $$"""


def table_writers() -> dict[str, tuple[Role, ...]]:
    return {
        table: _BY_TABLE.get(table) or _BY_FILE.get(file, _OPERATOR)
        for table, file in schema_tables().items()
    }


def grant_roles(db: Database) -> None:
    """Make the groups if need be, and give them their rights. Only the database's owner can."""
    name, schema = db.tuples("SELECT current_database(), quote_ident(current_schema())")[0]
    prefix = f"derdesk_{hashlib.sha256(name.encode()).hexdigest()[:8]}_"
    groups = {str(role): f"{prefix}{role}" for role in Role}
    existing = {found for (found,) in db.tuples("SELECT rolname FROM pg_roles")}
    statements = [f"CREATE ROLE {group}" for group in groups.values() if group not in existing]
    statements += [
        f"GRANT {groups[lower]} TO {groups[role]}" for role, lowers in _INCLUDES.items() for lower in lowers
    ]
    statements += [
        f"REVOKE ALL ON ALL TABLES IN SCHEMA {schema} FROM PUBLIC, {', '.join(groups.values())}",
        f"GRANT USAGE ON SCHEMA {schema} TO {groups[Role.VIEWER]}",
        f"GRANT SELECT ON ALL TABLES IN SCHEMA {schema} TO {groups[Role.VIEWER]}",
        f"GRANT UPDATE ON derdesk_leader TO {groups[Role.OPERATOR]}",
    ]
    for table, roles in table_writers().items():
        rights = "INSERT" if table == "audit" else "INSERT, UPDATE, DELETE"
        statements.append(f"GRANT {rights} ON {table} TO {', '.join(groups[role] for role in roles)}")
    for table, template in _ROW_RULES.items():
        rule = template.format(**groups)
        statements += [
            f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY",
            f"DROP POLICY IF EXISTS reading ON {table}; DROP POLICY IF EXISTS writing ON {table}",
            f"CREATE POLICY reading ON {table} FOR SELECT USING (true)",
            f"CREATE POLICY writing ON {table} USING ({rule})",
        ]
    statements += [
        _SET_PERSON.format(schema=schema, prefix=prefix, roles=", ".join(f"'{role}'" for role in Role)),
        "REVOKE ALL ON FUNCTION derdesk_set_person FROM PUBLIC",
        f"GRANT EXECUTE ON FUNCTION derdesk_set_person TO {groups[Role.ADMINISTRATOR]}",
    ]
    db.execute(";\n".join(statements))
