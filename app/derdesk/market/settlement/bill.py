"""PJM's monthly bill, and each of its lines beside ours."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from derdesk.market.settlement.lines import StatementItem
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.statement import ItemTotal
from derdesk.market.settlement.units import ZERO

TOLERANCE = "settlement.bill_tolerance"


class BillCategory(StrEnum):
    """What one or more of the bill's lines are compared with: some items of our statement."""

    DA_ENERGY = "da_energy"
    BALANCING_ENERGY = "balancing_energy"
    CONGESTION = "congestion"
    LOSSES = "losses"
    DA_LOAD_RESPONSE = "da_load_response"
    RT_LOAD_RESPONSE = "rt_load_response"
    MAKE_WHOLE = "make_whole"
    DEVIATIONS = "deviations"
    SR = "sr"
    SECR = "secr"
    REGULATION = "regulation"
    EMERGENCY_ENERGY = "emergency_energy"
    CAPACITY = "capacity"
    CAPACITY_CHARGES = "capacity_charges"
    OTHER = "other"

    @property
    def label(self) -> str:
        return _CATEGORIES[self][0]

    @property
    def items(self) -> tuple[StatementItem, ...]:
        return _CATEGORIES[self][1:]


_Item = StatementItem
_CATEGORIES: dict[BillCategory, tuple[str, *tuple[StatementItem, ...]]] = {
    BillCategory.DA_ENERGY: ("Day-ahead energy", _Item.DA_ENERGY),
    BillCategory.BALANCING_ENERGY: ("Balancing energy", _Item.BALANCING_ENERGY),
    BillCategory.CONGESTION: ("Congestion", _Item.DA_CONGESTION, _Item.BALANCING_CONGESTION),
    BillCategory.LOSSES: ("Losses", _Item.DA_LOSS, _Item.BALANCING_LOSS),
    BillCategory.DA_LOAD_RESPONSE: ("Day-ahead load response", _Item.DA_LOAD_RESPONSE),
    BillCategory.RT_LOAD_RESPONSE: ("Real-time load response", _Item.RT_LOAD_RESPONSE),
    BillCategory.MAKE_WHOLE: ("Economic make-whole", _Item.MAKE_WHOLE),
    BillCategory.DEVIATIONS: ("Deviation charges", _Item.DEVIATION),
    BillCategory.SR: (
        "Synchronized reserve",
        _Item.DA_SR,
        _Item.BALANCING_SR,
        _Item.SR_SHORTFALL,
        _Item.SR_REFUND,
    ),
    BillCategory.SECR: ("Secondary reserve", _Item.DA_SECR, _Item.BALANCING_SECR, _Item.SECR_ZEROED),
    BillCategory.REGULATION: ("Regulation", _Item.REGULATION),
    BillCategory.EMERGENCY_ENERGY: (
        "Emergency energy",
        _Item.EMERGENCY_ENERGY,
        _Item.EMERGENCY_MAKE_WHOLE,
        _Item.TEST_ENERGY,
    ),
    BillCategory.CAPACITY: ("Capacity revenue", _Item.CAPACITY_REVENUE),
    BillCategory.CAPACITY_CHARGES: (
        "Capacity charges",
        _Item.CAPACITY_PAI,
        _Item.CAPACITY_NON_CURTAILMENT,
        _Item.CAPACITY_TEST,
        _Item.CAPACITY_DEFICIENCY,
    ),
    BillCategory.OTHER: ("Not on our statement, such as a fee",),
}
# Line item ids. 1360, 1600, 2340, 2360, 2370 and 2600 are [S], and the rest [U]. The user's mapping wins.
USUAL_CATEGORIES = {
    "1200": BillCategory.DA_ENERGY,
    "1205": BillCategory.BALANCING_ENERGY,
    **dict.fromkeys(("1210", "1215"), BillCategory.CONGESTION),
    **dict.fromkeys(("1220", "1225"), BillCategory.LOSSES),
    "1375": BillCategory.DEVIATIONS,
    "2240": BillCategory.DA_LOAD_RESPONSE,
    "2241": BillCategory.RT_LOAD_RESPONSE,
    "2245": BillCategory.EMERGENCY_ENERGY,
    "2340": BillCategory.REGULATION,
    **dict.fromkeys(("1360", "2360"), BillCategory.SR),
    "2361": BillCategory.SECR,
    "2370": BillCategory.MAKE_WHOLE,
    **dict.fromkeys(("1600", "2600"), BillCategory.CAPACITY),
}


@dataclass(frozen=True)
class BillLine:
    """One line of a bill. `amount` is positive for a credit. `source_month` is the month that it pays for."""

    line_id: str
    name: str
    amount: Decimal
    source_month: date
    is_adjustment: bool = False

    @property
    def key(self) -> str:
        """What a mapping knows it by."""
        return self.line_id or self.name

    @property
    def title(self) -> str:
        return f"{self.line_id} {self.name}".strip()


@dataclass(frozen=True)
class Bill:
    """A month's bill, and where it came from."""

    month: date
    source: str
    saved_at: datetime
    lines: Sequence[BillLine]

    @property
    def total(self) -> Decimal:
        return sum((line.amount for line in self.lines), ZERO)


class BillState(StrEnum):
    """How one row of the comparison stands."""

    MATCHES = "matches"
    DIFFERS = "differs"
    UNKNOWN = "unknown"
    DISPUTED = "disputed"
    RESOLVED = "resolved"
    NOT_COMPARED = "not_compared"

    @property
    def label(self) -> str:
        return "Unknown line" if self is BillState.UNKNOWN else self.replace("_", " ").capitalize()

    @property
    def is_open(self) -> bool:
        return self in (BillState.DIFFERS, BillState.UNKNOWN, BillState.DISPUTED)


@dataclass(frozen=True)
class BillNote:
    """What the user last said of a difference, which was then `difference`."""

    state: BillState
    text: str
    difference: Decimal
    at: datetime
    who: str


@dataclass(frozen=True, kw_only=True)
class BillRow:
    """Some of PJM's lines beside our figure. `ours` is None for lines that have no counterpart."""

    key: str
    title: str
    lines: Sequence[BillLine]
    state: BillState
    category: BillCategory | None = None
    ours: Decimal | None = None
    note: BillNote | None = None
    matched_at_closing: bool = False

    @property
    def remark(self) -> str:
        """The user's note, or else why a row that matched no longer does."""
        if self.note:
            return self.note.text
        return "It matches the closed statement. Ours has changed since." if self.matched_at_closing else ""

    @property
    def billed(self) -> Decimal:
        return sum((line.amount for line in self.lines), ZERO)

    @property
    def difference(self) -> Decimal:
        """Below zero when PJM pays less than we expect."""
        return self.billed - (self.ours or ZERO)


def compare_bill(
    month: date,
    lines: Iterable[BillLine],
    items: Iterable[ItemTotal],
    categories: Mapping[str, BillCategory],
    notes: Mapping[str, BillNote],
    tolerance: Decimal,
) -> list[BillRow]:
    """Every one of `lines` is in exactly one row. A resolved difference opens again if it changes."""
    ours = {total.item: total.amount for total in items}
    compared: dict[BillCategory, list[BillLine]] = defaultdict(list)
    apart: dict[tuple[str, date], list[BillLine]] = defaultdict(list)
    for line in lines:
        category = categories.get(line.key)
        if category and category.items and line.source_month == month:
            compared[category].append(line)
        else:
            apart[line.key, line.source_month].append(line)
    rows = []
    for category in BillCategory:
        amount = sum((ours.get(item, ZERO) for item in category.items), ZERO)
        if amount or category in compared:
            row = BillRow(
                key=category.value,
                title=category.label,
                lines=compared[category],
                state=BillState.DIFFERS,
                category=category,
                ours=amount,
            )
            rows.append(replace(row, state=BillState.MATCHES) if abs(row.difference) <= tolerance else row)
    for (key, source), own in apart.items():
        state = BillState.UNKNOWN if key not in categories and source == month else BillState.NOT_COMPARED
        if source == month:
            rows.append(BillRow(key=key, title=own[0].title, lines=own, state=state))
        else:
            title = f"{own[0].title}, for {show_month(source)}"
            rows.append(BillRow(key=f"{key} {source:%Y-%m}", title=title, lines=own, state=state))
    return [_with_note(row, notes.get(row.key)) for row in rows]


def _with_note(row: BillRow, note: BillNote | None) -> BillRow:
    holds = (
        note and row.state.is_open and (note.state is BillState.DISPUTED or note.difference == row.difference)
    )
    return replace(row, note=note, state=note.state if note and holds else row.state)
