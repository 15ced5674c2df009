"""Finds the DER that a row of a file names."""

from collections import defaultdict

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregations, ders
from derdesk.files.tables.reader import InputTable
from derdesk.market.portfolio import Der

TARGET_HEADERS = {
    "aggregation": ("aggregation name", "DERA"),
    "der": ("DER name", "resource", "site"),
    "account": ("account number", "EDC account", "EDC account number"),
}


def named_ders(desk: Desk, table: InputTable) -> list[list[Der]]:
    """Each row's DER, or its account's DERs; none for a row that names neither."""
    aggregation_names = {each.id: each.name.casefold() for each in aggregations(desk)}
    known: dict[tuple[str, str], list[Der]] = defaultdict(list)
    for der in ders(desk):
        known["der", der.name.casefold()].append(der)
        # Excel drops an account number's leading zeros.
        known["account", der.account.casefold().lstrip("0")].append(der)
    found = []
    columns = zip(table.texts("aggregation"), table.texts("der"), table.accounts("account"), strict=True)
    for index, (aggregation, name, account) in enumerate(columns):
        key = ("der", name.casefold()) if name else ("account", account.casefold().lstrip("0"))
        matches = [
            der
            for der in (known.get(key, []) if name or account else [])
            if aggregation.casefold() in ("", aggregation_names.get(der.aggregation_id or 0))
        ]
        if (name or account) and not matches:
            place = f" in {aggregation}" if aggregation else ""
            cause = f"no DER{place} matches {name or account!r}"
            raise table.error(index, key[0], cause, "Correct it, or add the DER to the portfolio.")
        if name and len(matches) > 1:
            raise table.error(index, "der", f"several DERs are named {name!r}", "Add a column Aggregation.")
        found.append(matches)
    return found
