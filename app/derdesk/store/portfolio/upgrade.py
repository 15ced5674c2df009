"""The step from format 1, where each DER's row held its site, meter and contract, and nothing had a date."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from derdesk.market.clock import operating_day
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import ARCHIVED
from derdesk.market.records.normalization import comparison_value, describe_conflict
from derdesk.market.records.portfolio import same_edc
from derdesk.market.records.record_types import RECORD_TYPES
from derdesk.market.sites import account_key, bare_account
from derdesk.store.columns import from_stored
from derdesk.store.database import Database, Row
from derdesk.store.portfolio.codec import decode

# Format 1's columns of `ders`, and their names in their new tables.
_SITE = {
    name: name
    for name in (
        *(
            "account",
            "address",
            "city",
            "state",
            "zip_code",
            "business_segment",
            "edc",
            "zone",
            "max_load_kw",
        ),
        *("energy_loss_factor", "capacity_loss_factor", "plc_kw", "winter_peak_load_kw", "location_id"),
    )
}
_CONTRACT = {
    "contract_start": "start_date",
    "contract_end": "end_date",
    "consent_date": "consent_date",
    "exclusive": "exclusive",
}
_METER = {"meter_number": "number", "meter_owner": "owner"}


def split_der_rows(db: Database) -> None:
    """Give sites, meters and contracts rows of their own, then date each edit by the day it was made."""
    sql = "UPDATE portfolio_edits SET old_value = ?, new_value = ? WHERE rowid = ?"
    edits = db.rows("SELECT old, new, rowid FROM portfolio_edits")
    db.execute_many(sql, ((json.dumps(old), json.dumps(new), rowid) for old, new, rowid in edits))
    _Sites(db).write()
    _date_edits(db)


class _Sites:
    """Each new record takes a field's value, and that field's history, from one of its DERs."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._moves: list[tuple[str, int, str, int]] = []
        self._edits: dict[tuple[int, str], list[int]] = defaultdict(list)
        for rowid, der_id, name in db.rows(
            "SELECT rowid, record_id, field FROM portfolio_edits WHERE record_table = 'ders'"
        ):
            self._edits[der_id, name].append(rowid)
        self._undone = {row[0] for row in db.rows("SELECT undoes FROM portfolio_changes")}

    def write(self) -> None:
        db, links = self._db, []
        for ders in self._group(db.rows("SELECT * FROM ders ORDER BY id")):
            site_id = self._add_site(sorted(ders, key=lambda der: der[ARCHIVED]))
            links += [(site_id, der["id"]) for der in ders]
        for table, rows in self._rows.items():
            sql = f"INSERT INTO {table} ({', '.join(rows[0])}) VALUES ({', '.join('?' * len(rows[0]))})"
            db.execute_many(sql, (list(row.values()) for row in rows))
        db.execute_many("UPDATE ders SET site_id = ? WHERE id = ?", links)
        sql = "UPDATE portfolio_edits SET record_table = ?, record_id = ?, field = ? WHERE rowid = ?"
        db.execute_many(sql, self._moves)

    def _group(self, ders: Iterable[Row]) -> list[list[Row]]:
        """The DERs of each site. Readings are filed under the exact account, so its spellings stay apart."""
        groups: list[list[Row]] = []
        by_account: dict[str, list[list[Row]]] = defaultdict(list)
        for der in ders:
            account, edc = der["account"] or "", der["edc"] or ""
            shares = account_key(account) and der["added_by"] not in self._undone
            candidates = by_account[account] if shares else []
            group = next((each for each in candidates if same_edc(each[0]["edc"] or "", edc)), None)
            if group is None:
                groups.append(group := [])
                candidates.append(group)
            group.append(der)
        return groups

    def _add_site(self, ders: Sequence[Row]) -> int:
        """`ders` has the removed ones last. What they alone said goes in the site's notes."""
        conflicts, remarks = {}, []
        for name in (*_SITE, *_CONTRACT) if len(ders) > 1 else ():
            if words := _disagreement(name, [der for der in ders if not der[ARCHIVED]]):
                conflicts[name] = words
            if (words := _disagreement(name, ders)) != conflicts.get(name, ""):
                remarks.append(f"{DER.fields[name].label}, with removed DERs: {words}.")
        extra = {
            "conflicts": json.dumps(conflicts) if conflicts else None,
            "notes": " ".join(remarks) or None,
        }
        site_id = self._add("sites", _SITE, ders, extra)
        if any(self._knows(der, _CONTRACT) for der in ders):
            self._add("contracts", _CONTRACT, ders, {"site_id": site_id})
        meters = defaultdict(list)
        for der in ders:
            if self._knows(der, _METER):
                meters[bare_account(der["meter_number"] or "")].append(der)
        if len(meters) > 1 and "" in meters:
            unnumbered = meters.pop("")
            next(iter(meters.values())).extend(unnumbered)
        for sharing in meters.values():
            self._add("meters", _METER, sharing, {"site_id": site_id})
        return site_id

    def _knows(self, der: Row, columns: Iterable[str]) -> bool:
        return any(der[name] is not None or (der["id"], name) in self._edits for name in columns)

    def _add(
        self, table: str, columns: Mapping[str, str], ders: Sequence[Row], extra: Mapping[str, Any]
    ) -> int:
        added_by = min(der["added_by"] for der in ders)
        row = {
            "id": len(self._rows[table]) + 1,
            "added_by": added_by,
            "change_id": max(der["change_id"] for der in ders),
            ARCHIVED: int(added_by in self._undone),
            **extra,
        }
        for old_name, name in columns.items():
            der = ders[0] if len(ders) == 1 else self._source(ders, old_name)
            row[name] = der[old_name]
            for rowid in self._edits.get((der["id"], old_name), ()):
                self._moves.append((table, row["id"], name, rowid))
        self._rows[table].append(row)
        return int(row["id"])

    def _source(self, ders: Sequence[Row], name: str) -> Row:
        """The first DER with a value, and not zero if possible. An account that never changed is best."""

        def rank(der: Row) -> tuple[bool, ...]:
            edited = (der["id"], name) in self._edits
            if name == "account":
                return (edited,)
            return der[name] is None, bool(der[ARCHIVED]), not der[name], der[name] is None and not edited

        return min(ders, key=rank)


def _disagreement(name: str, ders: Sequence[Row]) -> str:
    given = [der for der in ders if der[name] is not None]
    values = decode(DER, name, [der[name] for der in given])
    if len({comparison_value(name, value) for value in values}) < 2:
        return ""
    return describe_conflict(name, zip((der["name"] for der in given), values, strict=True))


def _date_edits(db: Database) -> None:
    """Format 1's rows held the latest values. They go back to the first, and later ones get their days."""
    standing = db.rows(
        "SELECT record_table, record_id, field, old, change_id, at, portfolio_edits.rowid "
        "FROM portfolio_edits JOIN portfolio_changes ON id = change_id WHERE undoes IS NULL "
        "AND id NOT IN (SELECT undoes FROM portfolio_changes WHERE undoes IS NOT NULL) ORDER BY id"
    )
    sql = "SELECT change_id FROM portfolio_edits WHERE record_table = 'edcs' AND field = 'name'"
    renamings = {row[0] for row in db.rows(sql)}
    first_values: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
    days = []
    for table, record_id, name, old, change_id, at, rowid in standing:
        kind = RECORD_TYPES[table]
        if name in kind.joined or not kind.is_dated(name):
            continue
        firsts = first_values[table, name]
        was_blank = old is None and kind.blank_is_unknown(name)
        if record_id not in firsts and (was_blank or change_id in renamings):
            continue  # a blank filled in holds for all time, as does an EDC's new name
        firsts.setdefault(record_id, old)
        days.append((operating_day(from_stored(at)).isoformat(), rowid))
    db.execute_many("UPDATE portfolio_edits SET effective = ? WHERE rowid = ?", days)
    for (table, name), firsts in first_values.items():
        rows = ((value, record_id) for record_id, value in firsts.items())
        db.execute_many(f"UPDATE {table} SET {name} = ? WHERE id = ?", rows)
