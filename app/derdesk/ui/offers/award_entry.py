"""Typing, pasting and importing awards."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.offers.award_entry import EnteredAwards, enter_awards, import_awards
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import day_bounds, operating_hours, show_day
from derdesk.market.offers.awards import PRODUCT_TITLES, Award, AwardProduct
from derdesk.market.portfolio import Aggregation
from derdesk.market.prices import PriceMarket
from derdesk.market.records.parsing import parse_number
from derdesk.ui.console import Console
from derdesk.ui.offers.selection import OfferSelection
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.grid import Grid, GridCell, GridColumn, Place
from derdesk.ui.widgets.messages import show_message

_COLUMNS = [
    GridColumn(title, 80) for product in AwardProduct for title in (f"{PRODUCT_TITLES[product]} MW", "$/MWh")
]


def open_awards_import(console: Console, paths: Sequence[Path] = ()) -> None:
    for path in paths or console.choose_files("Import awards", "Tables (*.csv *.xlsx *.xls *.txt)"):
        _import(console, path)


def _import(console: Console, path: Path) -> None:
    console.act(
        "Importing awards", lambda _: import_awards(console.desk, path), lambda done: _report(console, done)
    )


def _report(console: Console, done: EnteredAwards) -> None:
    console.notify(f"{done.summary}.")
    if done.warnings:
        show_message(
            console.window, "Awards taken, with notes", "\n\n".join(done.warnings[:8]), tone="warning"
        )


def open_awards_entry(console: Console, choice: OfferSelection) -> None:
    def read(_: object) -> tuple[Aggregation, list[Award]]:
        owner = aggregation(console.desk, choice.name)
        return owner, awards_between(console.desk, *day_bounds(choice.day), owner.id)

    console.act("Reading awards", read, lambda found: AwardsDialog(console, choice.day, *found).open())


class AwardsDialog(FormDialog):
    """A grid of one aggregation's awards for a day. Only the awards that the user changed are saved."""

    def __init__(self, console: Console, day: date, owner: Aggregation, held: Sequence[Award]) -> None:
        super().__init__(
            console,
            f"Awards of {owner.name}, {show_day(day)}",
            "Save",
            lambda _: enter_awards(console.desk, list(self._changed())),
            lambda done: _report(console, done),
            width=860,
        )
        self._owner, self._hours = owner, operating_hours(day)
        rows = {hour.start: row for row, hour in enumerate(self._hours)}
        self._opened: dict[tuple[bool, int, int], str] = {}
        for award in held:
            row, column = rows[award.start], 2 * [*AwardProduct].index(award.product)
            self._opened[award.day_ahead, row, column] = str(award.mw)
            self._opened[award.day_ahead, row, column + 1] = "" if award.price is None else str(award.price)
        self._texts = dict(self._opened)
        markets = ChoiceField({market: market.label for market in PriceMarket})
        note = "Type, or paste from Excel. A real-time figure is the hour's whole assignment."
        self.market = self.form.add("market", "Market", markets, note=note)
        self.grid = Grid("Awards")
        self.grid.setMinimumHeight(420)
        self.body.addWidget(self.grid, 1)
        self.market.edited.connect(self._show_cells)
        self.grid.typed.connect(self._type)
        self.grid.refused.connect(lambda why: self.notice.say(why, "error"))
        self._show_cells()

    @property
    def _day_ahead(self) -> bool:
        return self.market.value() != PriceMarket.REAL_TIME

    def _type(self, texts: Mapping[Place, str]) -> None:
        self._texts |= {(self._day_ahead, *place): text.strip() for place, text in texts.items()}
        self.notice.say("")
        self._show_cells()

    def _show_cells(self) -> None:
        def cell(key: tuple[bool, int, int]) -> GridCell:
            return GridCell(self._texts.get(key, ""), marked=self._is_changed(key))

        cells = [
            [cell((self._day_ahead, row, column)) for column in range(len(_COLUMNS))]
            for row in range(len(self._hours))
        ]
        self.grid.show_cells(_COLUMNS, [hour.label for hour in self._hours], cells)

    def _is_changed(self, key: tuple[bool, int, int]) -> bool:
        return self._texts.get(key, "") != self._opened.get(key, "")

    def _number(self, day_ahead: bool, row: int, column: int) -> Decimal | None:
        text = self._texts.get((day_ahead, row, column), "")
        try:
            return parse_number(text.replace("$", "")) if text else None
        except InputError as error:
            raise InputError(f"{self._place(day_ahead, row, column)}: {error}") from error

    def _place(self, day_ahead: bool, row: int, column: int) -> str:
        market = PriceMarket.DAY_AHEAD if day_ahead else PriceMarket.REAL_TIME
        return f"{market.label} {self._hours[row].label}, {PRODUCT_TITLES[[*AwardProduct][column // 2]]}"

    def _changed(self) -> Iterator[Award]:
        """Clearing a day-ahead figure leaves 0 MW, and a real-time one the day-ahead award."""
        changed = {(key[0], key[1], key[2] - key[2] % 2) for key in self._texts if self._is_changed(key)}
        for day_ahead, row, column in sorted(changed):
            mw, price = (self._number(day_ahead, row, column + step) for step in (0, 1))
            if mw is None and (day_ahead, row, column) not in self._opened:
                raise InputError(f"{self._place(day_ahead, row, column)} has a price but no MW. Give both.")
            yield Award(
                aggregation_id=self._owner.id,
                product=[*AwardProduct][column // 2],
                day_ahead=day_ahead,
                start=self._hours[row].start,
                mw=float((self._number(True, row, column) or 0) if mw is None else mw),
                price=price,
            )
