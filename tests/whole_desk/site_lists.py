"""A salesperson's site list, in its own words, with one DER that the desk sells and one prospect."""

from typing import ClassVar

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from derdesk.base.errors import FileError
from derdesk.desk.portfolio.importer import apply_import, import_portfolio, preview_import
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import DAY
from derdesk.market.records.site_list import SheetAnswers
from tests.whole_desk.machine import pick, picks
from tests.whole_desk.portfolio import PortfolioPart, offsets, row

SPELLINGS = (lambda kw: f"{kw:g}", lambda kw: f"{kw:g} kW", lambda kw: f"{kw / 1000:g} MW")


class SiteListsPart(PortfolioPart):
    FLOORS: ClassVar = {"list imported": 2}

    def set_up(self):
        super().set_up()
        self.prospects = {}

    @rule(number=picks, offset=offsets, tenths=st.integers(1, 10), has_doubt=st.booleans())
    def import_a_site_list(self, number, offset, tenths, has_doubt):
        day = self.today + offset * DAY
        unit, account = self.unit(number, day), f"00{7600 + number % 3}"
        kw = row(unit)["nameplate_kw"] * tenths / 10
        text, prospect_kw = pick(SPELLINGS, number)(kw), 100 + int(account) % 10
        (path := self.folder / "sites.csv").write_text(
            "Sites for the winter\nFacility,LDC Account No.,Est. kW\n"
            f"Prospect {account},{account},{prospect_kw}\n"
            f"{unit.der},{unit.account},{'TBD' if has_doubt else text}\nTotal,,999\n",
            encoding="utf-8",
        )
        if has_doubt:
            before = portfolio(self.desk, day).ders
            with pytest.raises(FileError, match="row 4"):
                import_portfolio(self.desk, path, effective=day)
            assert portfolio(self.desk, day).ders == before
        answers = SheetAnswers(cells={(4, "Est. kW"): text} if has_doubt else {})
        apply_import(self.desk, preview_import(self.desk, path, answers=answers, effective=day))
        self.note_change(day, [unit], max_offer_kw=kw)
        if account not in self.prospects:
            self.prospects[account], self.undoable = prospect_kw, 0
        again = apply_import(self.desk, preview_import(self.desk, path, answers=answers, effective=day))
        assert again.unchanged == 2
        self.reach("list imported")

    @invariant()
    def a_prospect_is_recorded_once_and_not_sold(self):
        found = [der for der in portfolio(self.desk).ders if der.name.startswith("Prospect")]
        assert sorted((der.account, der.max_offer_kw, der.aggregation_id) for der in found) == sorted(
            (account, kw, None) for account, kw in self.prospects.items()
        )
