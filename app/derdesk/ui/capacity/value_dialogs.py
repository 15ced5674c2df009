"""Dialogs for missing figures, a DER's terms, and the comparison of a site's four ways to take part."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from derdesk.base.wording import counted
from derdesk.desk.capacity import accreditation
from derdesk.desk.form_merge import require_consent_for_each, require_unchanged
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.market.capacity.accreditation import (
    AccreditationRegime,
    DerCapacityValue,
    RatingClass,
    SiteOption,
    class_title,
    needs_rating_class,
)
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import label as label_of
from derdesk.market.portfolio import REDUCING, Der, ResourceType
from derdesk.market.rules import Rule
from derdesk.ui.capacity.controls import to_money
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Badge, Card, label, row
from derdesk.ui.widgets.fields import ChoiceField, DayField, NumberField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, show_message

_CATCHES = {
    ResourceType.BTMG: "Only export counts. It needs an interconnection agreement.",
    ResourceType.DR: "It may not export.",
    ResourceType.FTM: "It needs its own meter, and faces the price floor and offer cap.",
    ResourceType.DRWI: "Both count. It needs an interconnection agreement.",
}


def open_figures(console: Console, year: DeliveryYear, missing: Sequence[Rule]) -> None:
    def save(values: Values) -> None:
        with console.desk.transaction():
            rules = console.desk.rule_book().rules
            opened = {rule.key: rule.on(year.first_day) for rule in missing if values[rule.key] is not None}
            require_unchanged(opened, {key: rules[key].on(year.first_day) for key in opened})
            accreditation.enter_figures(console.desk, year, values)

    dialog = FormDialog(
        console,
        f"Figures for {year}",
        "Save",
        save,
        intro="These do not ship with DER Desk. Take them from PJM's planning parameters, or enter "
        "your own estimates. You can change them under Settings › Rules.",
        width=560,
    )
    for rule in missing:
        dialog.form.add(rule.key, rule.title, NumberField(rule.unit, most=100 if rule.unit == "%" else None))
    dialog.open()


def open_terms(console: Console, ledger: CapacityLedger, values: Sequence[DerCapacityValue]) -> None:
    """Offers only the terms that apply to every DER chosen, and saves only those that were changed."""
    ders, first = [value.der for value in values], values[0].terms
    usual_day = accreditation.default_terms_day(ledger, ders)
    shown = {
        key: found if all(getattr(value.terms, key) == found for value in values) else None
        for key, found in asdict(first).items()
    }

    def save(entered: Values) -> None:
        effective = entered["effective"]
        typed: dict[str, Any] = {
            key: to_money(value) if key == "floor_price" else value
            for key, value in entered.items()
            if key in shown
        }
        edits = {key: value for key, value in typed.items() if value != shown[key]}
        if not edits and effective != usual_day:  # the terms shown are to hold from another day
            edits = {key: value for key, value in typed.items() if value is not None}
        if edits:
            with console.desk.transaction():
                stored, day = capacity_ledger(console.desk, ledger.year), ledger.first_open_day
                pairs = ((ledger.terms_on(der, day), stored.terms_on(der, day)) for der in ders)
                require_consent_for_each(pairs, edits)
                accreditation.set_der_terms(console.desk, ledger.year, ders, effective, **edits)

    title = f"Capacity terms of {ders[0].name if len(ders) == 1 else counted(len(ders), 'DER')}"
    dialog = FormDialog(console, title, "Save", save)
    if all(der.resource_type in REDUCING for der in ders):
        note = "At most its PLC. If empty, the lesser of its PLC and its max offer."
        dialog.form.add(
            "nominated_kw", "Nominated value", NumberField("kW", shown["nominated_kw"]), note=note
        )
    if all(map(needs_rating_class, ders)):
        titles = {found: class_title(found, ledger.rules).capitalize() for found in RatingClass}
        dialog.form.add("rating_class", "ELCC class", ChoiceField({None: "Not chosen", **titles})).set_value(
            shown["rating_class"]
        )
    if all(der.resource_type is ResourceType.FTM for der in ders):
        dialog.form.add(
            "floor_price",
            "Price floor (MOPR)",
            NumberField("$/MW-day", shown["floor_price"]),
            note="0 if none applies.",
        )
    if dialog.form.fields:
        note = "They hold in later years too. Earlier days keep the terms that they had."
        dialog.form.add("effective", "From", DayField(usual_day), note=note)
        dialog.open()
    else:
        dialog.deleteLater()
        show_message(
            console.window, title, "No term applies to all that you selected. Select DERs of one kind."
        )


def open_comparison(console: Console, ledger: CapacityLedger, der: Der) -> None:
    dialog = Dialog(
        console.window,
        f"Four ways for {der.name} to take part in {ledger.year}",
        "Close",
        cancel="",
        width=1000,
    )
    for regime in sorted(AccreditationRegime, key=lambda regime: regime is not ledger.regime):
        options = accreditation.options_for(ledger, der, regime)
        best_kw = max(option.value.ucap_kw for option in options)
        in_force = regime is ledger.regime
        dialog.body.addWidget(
            label(f"By {regime.label}{', in force that year' if in_force else ''}", role="heading")
        )
        dialog.body.addLayout(
            row(*((_option_card(option, best_kw, explained=in_force), 1) for option in options))
        )
    dialog.open()


def _option_card(option: SiteOption, best_kw: float, *, explained: bool) -> Card:
    way, ucap_kw = option.value.der.resource_type or ResourceType.DR, option.value.known_ucap_kw
    marks = [
        mark
        for mark, applies in (
            ("now", option.is_current),
            ("most", bool(best_kw) and ucap_kw == round(best_kw, 6)),
        )
        if applies
    ]
    figure = label(
        "–" if ucap_kw is None else f"{ucap_kw:,.1f} kW", role="figure", tone="ok" if "most" in marks else ""
    )
    lines = [option.value.basis[:1].upper() + option.value.basis[1:] + "."]
    if ucap_kw is not None and (option.unlimited_ucap_kw or 0) > ucap_kw:
        lines.append(f"With no injection limit: {option.unlimited_ucap_kw:,.1f} kW.")
    notes = [label(_CATCHES[way], role="muted", wrap=True)] if explained else []
    heading = row(
        figure, None, *(Badge(mark.capitalize(), "ok" if mark == "most" else "info") for mark in marks)
    )
    return Card(label_of(way), heading, label(" ".join(lines), wrap=True), None, *notes)
