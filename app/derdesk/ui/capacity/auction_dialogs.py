"""Dialogs for the auction's date, a sell offer, planned DERs and the documents for PJM."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from math import floor
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPlainTextEdit

from derdesk.base.errors import InputError
from derdesk.desk.capacity import auction, documents
from derdesk.desk.capacity.resources import resource_transaction
from derdesk.desk.form_merge import changed_values, merge_edits
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource, PlannedDers, Season, SellOffer
from derdesk.market.clock import DAY, DeliveryYear
from derdesk.market.labels import choices
from derdesk.market.portfolio import Technology
from derdesk.ui.capacity.controls import to_money
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button
from derdesk.ui.widgets.fields import ChoiceField, DayField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values

_SHORT_TEXTS = ("seller", "officer")


class _ParagraphField(QPlainTextEdit):
    edited = Signal()

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.setFixedHeight(84)
        self.setTabChangesFocus(True)
        self.textChanged.connect(self.edited)

    def value(self) -> str:
        if not self.toPlainText().strip():
            raise InputError("Fill this in.")
        return self.toPlainText().strip()

    def set_value(self, text: str) -> None:
        self.setPlainText(text)


def open_date(console: Console, year: DeliveryYear, opens: date | None) -> None:
    def save(values: Values) -> None:
        with console.desk.transaction():
            stored: Values = {"opens": auction.auction_opens(console.desk, year)}
            auction.set_auction(console.desk, year, merge_edits({"opens": opens}, values, stored)["opens"])

    intro = "The first day of the offer period of its next auction, from PJM's auction calendar."
    dialog = FormDialog(console, f"Auction for {year}", "Save", save, intro=intro)
    dialog.form.add("opens", "Opens on", DayField(opens or console.desk.today()))
    dialog.open()


def open_offer(console: Console, ledger: CapacityLedger, resource: CapacityResource) -> None:
    def save(values: Values) -> None:
        quantities = {f"{season}_kw": values.get(f"{season}_kw") or 0.0 for season in Season}
        offer = SellOffer(
            price=Decimal(str(values["price"])), cap_price=to_money(values["cap_price"]), **quantities
        )
        with resource_transaction(console.desk, ledger.year, resource.name) as (_, stored):
            kept = merge_edits(resource, replace(resource, offer=offer), stored)
            auction.set_sell_offer(console.desk, ledger.year, resource.name, kept.offer)

    def withdraw() -> None:
        dialog.reject()
        console.act(
            "Saving", lambda _: auction.set_sell_offer(console.desk, ledger.year, resource.name, None)
        )

    most = {season: floor(ledger.offerable_kw(resource, season) * 10) / 10 for season in Season}
    held = resource.offer or SellOffer(annual_kw=most[Season.ANNUAL], price=Decimal())
    intro = "It is checked and goes into the plan. You enter it in PJM's Capacity Exchange yourself."
    dialog = FormDialog(console, f"Sell offer of {resource.name}", "Save", save, intro=intro, width=540)
    dialog.form.add(
        "annual_kw",
        "All year",
        NumberField(f"kW, at most {most[Season.ANNUAL]:,.1f}", held.annual_kw, required=True),
    )
    for season, kw in (
        () if resource.is_aggregate else ((Season.SUMMER, held.summer_kw), (Season.WINTER, held.winter_kw))
    ):
        dialog.form.add(
            f"{season}_kw",
            f"More in {season}",
            NumberField(f"kW, up to {most[season]:,.1f} in all", kw or None),
        )
    dialog.form.add("price", "Price", NumberField("$/MW-day", held.price, required=True))
    dialog.form.add(
        "cap_price",
        "Offer cap",
        NumberField("$/MW-day", held.cap_price),
        note="Only DERs in front of the meter face one.",
    )
    if resource.offer:
        dialog.buttons.insertWidget(0, button("Drop the offer", withdraw, role="quiet"))
    dialog.open()


def open_planned(console: Console, ledger: CapacityLedger, resource: CapacityResource) -> None:
    def save(values: Values) -> None:
        if not values["sites"].is_integer():
            raise InputError("Type a whole number.", field="sites")
        line = PlannedDers(
            **{**values, "sites": int(values["sites"]), "floor_price": to_money(values["floor_price"])}
        )
        auction.add_planned_ders(console.desk, ledger.year, resource.name, line)

    intro = "Remove the line once these DERs are in the portfolio, or they count twice."
    dialog = FormDialog(console, f"Planned DERs for {resource.name}", "Add", save, intro=intro, width=520)
    dialog.form.add("technology", "Technology", ChoiceField(choices(Technology)))
    dialog.form.add("zone", "Zone", ChoiceField(ledger.ldas.zones_of(resource.lda)))
    dialog.form.add("sites", "Sites or customers", NumberField(least=1, required=True))
    dialog.form.add("nominated_kw", "Nameplate or reduction", NumberField("kW in all", required=True))
    dialog.form.add("in_service", "In service by", DayField(ledger.year.first_day - DAY))
    dialog.form.add(
        "floor_price", "Price floor (MOPR)", NumberField("$/MW-day"), note="For plant in front of the meter."
    )
    dialog.open()


def open_document(
    console: Console, ledger: CapacityLedger, resource: CapacityResource, document: documents.AuctionDocument
) -> None:
    title = documents.DOCUMENT_TITLES[document]

    def save_as(texts: Values) -> None:
        def save(path: Path) -> None:
            stored = capacity_ledger(console.desk, ledger.year).resource(resource.name).wording
            kept = merge_edits(resource.wording, replace(resource.wording, **texts), stored)
            documents.save_auction_document(
                console.desk, ledger.year, resource.name, document, path, **changed_values(stored, kept)
            )

        console.save_file(title, f"{resource.name} {ledger.year} {title}.pdf", "PDF (*.pdf)", save)

    dialog = FormDialog(
        console,
        f"{title}: {resource.name}",
        "Save as PDF…",
        dict,
        save_as,
        intro="To sign and send to PJM. Your words are kept for next time.",
        width=720,
    )
    for key in documents.wording_needed(resource, document):
        others = (getattr(found.wording, key) for found in ledger.resources if key in _SHORT_TEXTS)
        text = getattr(resource.wording, key) or next(filter(None, others), "")
        dialog.form.add(
            key,
            documents.WORDING_TITLES[key],
            TextField(text, required=True) if key in _SHORT_TEXTS else _ParagraphField(text),
        )
    dialog.open()
