"""Format 1's flat DER rows and undated edits come over whole."""

import sqlite3
from contextlib import closing
from datetime import date

import pytest

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import history
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.findings import check_registration
from derdesk.market.clock import parse_instant
from derdesk.market.records.der_fields import DER
from derdesk.store.portfolio.codec import encode
from derdesk.store.registration.revisions import inventory_of, revisions_by_aggregation
from tests.formats import write_format_1_demo

pytestmark = pytest.mark.sqlite_file


class OldFile:
    """Writes changes as format 1 did: the row holds the latest values."""

    def __init__(self, path):
        self.path = write_format_1_demo(path)
        self.db = sqlite3.connect(path, isolation_level=None)
        self.db.row_factory = sqlite3.Row

    def _change(self, day, undoes=None):
        at = int(parse_instant(f"2026-07-{day:02} 23:30").timestamp())
        sql = "INSERT INTO portfolio_changes VALUES (NULL, hex(randomblob(8)), ?, 'clerk', 'Changed', ?, 1)"
        return self.db.execute(sql, [at, undoes]).lastrowid

    def add(self, name, **values):
        change = self._change(1)
        row = {
            "added_by": change,
            "change_id": change,
            "aggregation_id": 1,
            "name": name,
            "account": "77",
            **values,
        }
        sql = f"INSERT INTO ders ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self.db.execute(sql, list(row.values())).lastrowid

    def edit(self, der_id, day, undoes=None, **values):
        change = self._change(day, undoes)
        for name, value in values.items():
            sql = f"INSERT INTO portfolio_edits SELECT ?, 'ders', id, ?, {name}, ? FROM ders WHERE id = ?"
            self.db.execute(sql, [change, name, value, der_id])
            self.db.execute(
                f"UPDATE ders SET {name} = ?, change_id = ? WHERE id = ?", [value, change, der_id]
            )
        return change

    def upgrade(self):
        self.db.close()
        return Desk(self.path)


@pytest.fixture
def old(tmp_path):
    file = OldFile(tmp_path / "old.db")
    with closing(file.db):
        yield file


def on(desk, der_id, name, *days):
    return [getattr(portfolio.der_by_id(desk, der_id, date(2026, 7, day)), name) for day in days]


def test_every_der_of_the_released_demo_reads_as_it_did(old):
    rows = old.db.execute("SELECT * FROM ders ORDER BY id").fetchall()
    with old.upgrade() as desk:
        ders = portfolio.ders(desk)
        for name in set(rows[0].keys()) - {"added_by", "change_id", "archived"}:
            assert encode(DER, name, [getattr(der, name) for der in ders]) == [row[name] for row in rows], (
                name
            )
        assert not portfolio.portfolio(desk).conflicted_sites
        revisions = [revisions[-1] for revisions in revisions_by_aggregation(desk.db).values()]
        frozen = [der for revision in revisions for der in inventory_of(desk.db, revision)]
        assert frozen and all(der.account == portfolio.der_by_id(desk, der.id).account for der in frozen)


def test_edits_hold_from_the_day_they_were_made_and_can_still_be_undone(old):
    mill = old.add("Mill", max_offer_kw=100.0, max_load_kw=900.0)
    old.edit(mill, 3, energy_loss_factor=1.02, contract_end="2027-05-31", meter_number="M1")
    old.edit(mill, 5, energy_loss_factor=1.08, max_offer_kw=200.0, name="Old Mill")
    mistake = old.edit(mill, 6, max_load_kw=9.0)
    old.edit(mill, 7, undoes=mistake, max_load_kw=900.0)
    old.edit(mill, 9, aggregation_id=2, contract_end="2028-05-31")
    old.edit(mill, 12, archived=1)
    with old.upgrade() as desk:
        assert on(desk, mill, "energy_loss_factor", 1, 4, 5) == [1.02, 1.02, 1.08]
        assert on(desk, mill, "max_offer_kw", 4, 5) == [100, 200]
        assert on(desk, mill, "max_load_kw", 5, 6, 7) == [900] * 3
        assert (on(desk, mill, "aggregation_id", 8, 9), on(desk, mill, "name", 1)) == ([1, 2], ["Old Mill"])
        assert [portfolio.portfolio(desk, date(2026, 7, day)).is_archived(DER, mill) for day in (11, 12)] == [
            False,
            True,
        ]
        assert len(history.record_history(desk, portfolio.der_by_id(desk, mill))) == 1 + 3 + 3 + 2 + 2 + 1
        for _ in range(4):
            history.undo_change(desk)
        der = portfolio.find_der(desk, "Mill")
        assert (der.aggregation_id, der.max_offer_kw, der.max_load_kw) == (1, 100, 900)
        assert (der.energy_loss_factor, der.contract_end, der.meter_number) == (None, None, "")


def test_ders_that_disagreed_about_their_site_lose_nothing(old):
    old.add("Battery", max_load_kw=0.0, meter_number="M1", address="1 Elm St")
    chiller = old.add("Chiller", max_load_kw=900.0, meter_number="M2", plc_kw=500.0, address="1 ELM ST.")
    old.edit(old.add("Fans", plc_kw=450.0), 2, archived=1)
    with old.upgrade() as desk:
        held = portfolio.portfolio(desk)
        site = held.site(portfolio.der_by_id(desk, chiller).site_id)
        assert [(der.max_load_kw, der.plc_kw, der.meter_number) for der in held.ders_at(site.id)] == [
            (900, 500, "M1; M2")
        ] * 2
        assert "450 kW (Fans)" in site.notes
        found = check_registration(desk, held.aggregations_by_id[1])
        assert [each.problem for each in found if each.rule == "site-conflict"] == [
            "the rows of account 77 disagree about “Max load”: 0 kW (Battery); 900 kW (Chiller)."
        ]
