"""Tabs that list: every aggregation's offer, one offer's versions, and the awards."""

from collections.abc import Callable
from datetime import datetime

from derdesk.base.wording import counted
from derdesk.desk.offers import awards, views
from derdesk.desk.offers.edits import restore_version
from derdesk.desk.offers.views import OfferRow
from derdesk.desk.queries.awards import active_subzones, standing_awards
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import day_bounds, hour_at, show_instant
from derdesk.market.offers.awards import PRODUCT_TITLES, Award
from derdesk.market.offers.offer import AcceptedOffer, Offer
from derdesk.market.offers.transmission import OfferDifference, diff_offers
from derdesk.ui.console import Console
from derdesk.ui.offers.award_entry import open_awards_entry, open_awards_import
from derdesk.ui.offers.selection import OfferSelection, describe_status
from derdesk.ui.widgets.basics import button, fill, label, split
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_ROWS: list[Column[OfferRow]] = [
    Column("Aggregation", lambda row: row.aggregation),
    Column(
        "Status", lambda row: describe_status(row.offer)[0], tone=lambda row: describe_status(row.offer)[1]
    ),
    Column("Peak", lambda row: row.peak_mw, "MW", 1),
    Column("Energy", lambda row: row.mwh, "MWh", 1),
    Column("Must offer", lambda row: row.icap_mw, "MW", 2),
    Column("Hours edited", lambda row: len(row.offer.edits) if row.offer else None, decimals=0),
    Column("Transaction", lambda row: row.offer.transaction_id if row.offer else ""),
    Column("PJM said", lambda row: row.offer.detail if row.offer else "", stretch=True),
]
_VERSIONS: list[Column[Offer]] = [
    Column("Version", lambda offer: offer.version, decimals=0),
    Column(
        "Saved", lambda offer: offer.saved_at, text=lambda offer: show_instant(offer.saved_at, seconds=True)
    ),
    Column("Why", lambda offer: offer.cause),
    Column("Status", lambda offer: describe_status(offer)[0], tone=lambda offer: describe_status(offer)[1]),
    Column("Transaction", lambda offer: offer.transaction_id),
    Column("PJM said", lambda offer: offer.detail, stretch=True),
]
_CHANGES: list[Column[OfferDifference]] = [
    Column("Hours", lambda line: line.hours),
    Column("What changed", lambda line: line.what),
    Column("The version before", lambda line: line.before, stretch=True),
    Column("This version", lambda line: line.after, stretch=True),
]
_AWARDS: list[Column[Award]] = [
    Column("Hour", lambda award: award.start, text=lambda award: hour_at(award.start).label),
    Column("Product", lambda award: PRODUCT_TITLES[award.product]),
    Column("Market", lambda award: award.market.label),
    Column("Award", lambda award: award.mw, "MW", 1),
    Column("Price", lambda award: award.price, "$/MWh", 2),
    Column("Note", lambda award: award.note, stretch=True),
]


class AllOffersTab(TabPage[OfferSelection]):
    """The tab that lists every aggregation's offer for the day."""

    def __init__(self, console: Console, open_offer: Callable[[str], object]) -> None:
        super().__init__(console)
        empty = "No aggregation has a DER to offer on this day."
        self.table = Table(console, "Offers", _ROWS, key=lambda row: row.aggregation, empty=empty)
        self.table.activated.connect(lambda row: open_offer(row.aggregation))
        self.gates = label(role="muted", wrap=True)
        self.left_out = label(wrap=True)
        fill(self.body, (self.table, 1), self.left_out, self.gates)

    def reload(self) -> None:
        day = self.subject.day
        self.console.fetch(
            self,
            lambda: (views.offer_rows(self.desk, day), views.left_out_of_offers(self.desk, day)),
            lambda found: self._show(*found),
        )

    def _show(self, rows: list[OfferRow], left_out: dict[str, str]) -> None:
        self.table.set_records(rows)
        lines = [f"{name} is not offered. {why}" for name, why in left_out.items()]
        more = [f"Nor are {len(lines) - 5:,} more. Choose one to see why."] if len(lines) > 5 else []
        self.left_out.setText("\n".join(lines[:5] + more))
        self.left_out.setVisible(bool(lines))


class VersionsTab(TabPage[OfferSelection]):
    """The tab that lists one offer's versions."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(
            console, "Versions", _VERSIONS, key=lambda offer: offer.id, empty="No offer is built yet."
        )
        empty = "No hour differs from the version before."
        self.changes = Table(console, "Changes", _CHANGES, empty=empty, compact=True)
        self._restore = button("Restore", self._restore_selected, icon="history")
        self.table.tools.addWidget(self._restore)
        self.table.selection_changed.connect(self._selected)
        self.body.addWidget(split((self.table, 3), (self.changes, 2), vertical=True))

    def reload(self) -> None:
        choice = self.subject
        self.console.fetch(self, lambda: views.offer_versions(self.desk, choice.name, choice.day), self._show)

    def _show(self, versions: list[Offer]) -> None:
        self.table.set_records(versions)
        if not self.table.current():
            self.table.select(lambda _: True)
        self._selected()

    def _selected(self) -> None:
        offer, versions = self.table.current(), self.table.model.records
        before = next((each for each in versions if offer and each.version == offer.version - 1), None)
        found = (
            diff_offers(AcceptedOffer(hours=before.hours), AcceptedOffer(hours=offer.hours))
            if offer and before
            else []
        )
        self.changes.set_records(found)
        self.console.allow(
            self._restore, "" if offer and offer is not versions[0] else "Select an earlier version."
        )

    def _restore_selected(self) -> None:
        if offer := self.table.current():
            name, console = self.subject.name, self.console
            console.act(
                "Restoring",
                lambda _: restore_version(self.desk, name, offer.day, offer.version),
                lambda saved: console.notify(f"Version {saved.version} is now the latest. Nothing was sent."),
            )


class AwardsTab(TabPage[OfferSelection]):
    """The tab that lists the day's awards."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(console, "Awards", _AWARDS, empty="Nothing awarded so far.")
        self.summary = label(role="muted", wrap=True)
        download = button("Download from PJM", self._download, icon="cloud-download-outline")
        enter = button("Enter…", lambda: open_awards_entry(console, self.subject), icon="pencil-outline")
        importer = button("Import…", lambda: open_awards_import(console), icon="tray-arrow-up")
        for action in (enter, importer, download):
            console.allow(action)
            self.table.tools.addWidget(action)
        fill(self.body, (self.table, 1), self.summary)

    def reload(self) -> None:
        desk, choice = self.desk, self.subject

        def read() -> tuple[list[Award], dict[datetime, str]]:
            found = standing_awards(desk, *day_bounds(choice.day), aggregation(desk, choice.name).id)
            return found, active_subzones(desk, choice.day)

        self.console.fetch(self, read, lambda found: self._show(*found))

    def _show(self, found: list[Award], subzones: dict[datetime, str]) -> None:
        self.table.set_records([award for award in found if award.mw or award.removed_mw])
        results = "Hours in which nothing cleared are left out." if found else "No results are on file yet."
        self.summary.setText(
            f"{results} Active reserve subzone: {', '.join(sorted(set(subzones.values()))) or 'not known'}."
        )

    def _download(self) -> None:
        day, console = self.subject.day, self.console

        def done(found: list[Award]) -> None:
            console.notify(
                f"Downloaded {counted(sum(each.mw > 0 for each in found), 'award')}, for all aggregations."
            )
            self.reload()

        console.act("Downloading awards", lambda _: awards.download_awards(self.desk, day), done, owner=self)
