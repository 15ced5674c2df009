"""The Availability tab: where each DER's hourly availability comes from."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from PySide6.QtCore import Signal

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.offers import availability_sources
from derdesk.desk.offers.availability_sources import CHOOSABLE, DerAvailability, ImportedForecast
from derdesk.market.clock import day_bounds, floor_minute, operating_hours, show_instant
from derdesk.market.labels import label as title_of
from derdesk.market.offers.availability import SOURCE_TITLES, Availability, AvailabilitySource
from derdesk.market.offers.edits import parse_amount
from derdesk.market.portfolio import Technology
from derdesk.ui.console import Console, describe_error
from derdesk.ui.hourly_files import choose_hourly_table
from derdesk.ui.offers.selection import OfferSelection
from derdesk.ui.widgets.basics import Notice, button, fill, label, row, split
from derdesk.ui.widgets.fields import ChoiceField, InstantField, NumberField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.grid import Grid, GridCell, GridColumn, Place
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.plot import Plot, to_epoch_seconds
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_REBUILD = "Build the offer again to take it up."
_COLUMNS: list[Column[DerAvailability]] = [
    Column("DER", lambda each: each.der.name, stretch=True),
    Column("Technology", lambda each: title_of(each.der.technology)),
    Column("Source", lambda each: SOURCE_TITLES[each.source] if each.source else "Left out"),
    Column("Max offer", lambda each: each.der.max_offer_kw, "kW", 0),
    Column("Peak", lambda each: max(each.kw, default=None), "kW", 0),
    Column(
        "Charge",
        lambda each: each.charge and 100 * each.charge.fraction,
        "%",
        0,
        tip=lambda each: show_instant(each.charge.at) if each.charge else "",
    ),
]


class ScheduleField(Grid):
    """A form field: kW by hour ending, for weekdays and for weekends."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__("Weekly schedule")
        self._texts: list[list[str]] = []
        self.setMinimumHeight(330)
        self.typed.connect(self._take)

    def set_value(self, days: Sequence[Sequence[float]]) -> None:
        self._texts = [
            [f"{kw:.3f}".rstrip("0").rstrip(".") for kw in hour] for hour in zip(*days, strict=True)
        ]
        self._take({})

    def _take(self, texts: Mapping[Place, str]) -> None:
        for (hour, kind), text in texts.items():
            self._texts[hour][kind] = text
        columns = [GridColumn("Weekday (kW)", 140), GridColumn("Weekend or holiday (kW)", 140)]
        labels = [f"HE{hour}" for hour in range(1, 25)]
        self.show_cells(columns, labels, [[GridCell(text) for text in hour] for hour in self._texts])
        self.edited.emit()

    def value(self) -> tuple[tuple[float, ...], ...]:
        hours = []
        for hour_ending, texts in enumerate(self._texts, start=1):
            try:
                hours.append([parse_amount(text, "kW") for text in texts])
            except InputError as error:
                raise InputError(f"HE{hour_ending}: {error}") from error
        return tuple(zip(*hours, strict=True))


def import_forecast(console: Console, path: Path | None = None) -> None:
    def done(found: ImportedForecast) -> None:
        text = f"Imported {counted(found.hours, 'hour')} for {counted(found.ders, 'DER')}. {_REBUILD}"
        if found.warnings:
            show_message(
                console.window, "Forecast imported", "\n".join([text, *found.warnings[:5]]), tone="warning"
            )
        else:
            console.notify(text)

    def start(chosen: Path, day_first: bool | None) -> None:
        console.act(
            "Importing the forecast",
            lambda _: availability_sources.import_forecast(console.desk, chosen, day_first=day_first),
            done,
        )

    choose_hourly_table(console, "Import a forecast: DER, Date, Hour ending, Available kW", path, start)


class AvailabilityTab(TabPage[OfferSelection]):
    """The tab of each DER's hourly availability."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(
            console, "Availability", _COLUMNS, key=lambda each: each.der.id, empty="It has no DERs."
        )
        self.plot, self.notice = Plot("kW", empty="Nothing is available."), Notice()
        self._source, self._charge = (
            button("Set source…", self._set_source),
            button("State of charge…", self._set_charge),
        )
        importer = button("Import forecast…", lambda: import_forecast(console), icon="tray-arrow-up")
        self.console.allow(importer)
        self.table.selection_changed.connect(self._selected)
        hint = label("Before outages and EDC limits. A change counts from the next build.", role="muted")
        controls = row(self._source, self._charge, importer, None, hint)
        fill(self.body, controls, self.notice, (split((self.table, 3), (self.plot, 2)), 1))

    def reload(self) -> None:
        choice = self.subject
        self.console.fetch(
            self,
            lambda: availability_sources.der_availability(self.desk, choice.name, choice.day),
            self._show,
            failed=lambda error: self.notice.say(describe_error(error), "error"),
        )

    def _show(self, found: list[DerAvailability]) -> None:
        self.notice.say("")
        self.table.set_records(found)
        self._selected()

    def _selected(self) -> None:
        chosen = self.table.selected()
        self.console.allow(self._source, "" if chosen else "Select one or more DERs first.")
        has_battery = any(each.der.technology is Technology.BATTERY for each in chosen)
        self.console.allow(self._charge, "" if has_battery else "Select one or more batteries first.")
        self.plot.clear()
        hours = operating_hours(self.subject.day)
        if hourly := [each.kw for each in chosen or self.table.records if len(each.kw) == len(hours)]:
            edges, kw = (
                to_epoch_seconds([*(hour.start for hour in hours), hours[-1].end]),
                np.sum(hourly, axis=0),
            )
            self.plot.band("", edges, 0 * kw, kw)
            self.plot.steps(listed((each.der.name for each in chosen), 2) or "All DERs", edges, kw)
            self.plot.show_all()

    def _set_source(self) -> None:
        chosen = self.table.selected()
        ders, current = [each.der for each in chosen], chosen[0].chosen

        def save(values: Values) -> None:
            weekday, weekend = values.get("schedule", ((), ()))
            wanted = values["source"] and Availability(
                source=values["source"], weekday_kw=weekday, weekend_kw=weekend
            )
            availability_sources.set_availability(
                self.desk, ders, wanted, {each.der.id: each.chosen for each in chosen}
            )

        intro = f"For {listed((der.name for der in ders), 3)}. An imported forecast wins over this."
        dialog = FormDialog(self.console, "Availability", "Save", save, self._saved, intro=intro, width=520)
        titles = {None: "The technology's default"} | {source: SOURCE_TITLES[source] for source in CHOOSABLE}
        source = dialog.form.add("source", "Source", ChoiceField(titles))
        schedule = dialog.form.add(
            "schedule", "Schedule", ScheduleField(), note="It takes a paste from Excel."
        )
        schedule.refused.connect(lambda text: dialog.form.show_problem("schedule", text))
        full = (ders[0].max_offer_kw or 0.0,) * 24
        schedule.set_value(
            (current.weekday_kw, current.weekend_kw) if current and current.weekday_kw else (full, full)
        )
        source.set_value(current and current.source)
        source.edited.connect(
            lambda: dialog.form.set_row_visible("schedule", source.value() is AvailabilitySource.SCHEDULE)
        )
        source.edited.emit()
        dialog.open()

    def _set_charge(self) -> None:
        ders = [each.der for each in self.table.selected()]

        def save(values: Values) -> None:
            availability_sources.set_charge(self.desk, ders, values["percent"], values["at"])

        intro = "The day's plan starts from this. Without it, a battery is taken to fill up overnight."
        dialog = FormDialog(self.console, "State of charge", "Save", save, self._saved, intro=intro)
        dialog.form.add("percent", "Charge", NumberField("%", most=100, required=True))
        at = max(day_bounds(self.subject.day)[0], floor_minute(self.desk.now()))
        dialog.form.add("at", "At", InstantField(at))
        dialog.open()

    def _saved(self, _: object) -> None:
        self.console.notify(f"Saved. {_REBUILD}")
