"""Awards that a user types, pastes or imports, so that a desk with no connection can settle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path

from derdesk.base.errors import FileError, InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.awards import awards_between
from derdesk.market.clock import operating_day, show_day
from derdesk.market.offers.awards import Award, AwardProduct, check_award

_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class EnteredAwards:
    """What entering awards did."""

    changed: int
    unchanged: int
    warnings: list[str]

    @property
    def summary(self) -> str:
        return f"{counted(self.changed, 'award')} added or changed, {self.unchanged:,} unchanged"


def enter_awards(desk: Desk, entered: Sequence[Award], source: str = "by hand") -> EnteredAwards:
    """Each takes the place of the award for its hour, market and product, which is kept as a version."""
    if not entered:
        return EnteredAwards(0, 0, [])
    held = {key: portfolio.aggregation_by_id(desk, key) for key in {each.aggregation_id for each in entered}}
    for award in entered:
        check_award(award, held[award.aggregation_id])
    days = sorted({operating_day(award.start) for award in entered})
    span = show_day(days[0]) + (f" to {show_day(days[-1])}" if len(days) > 1 else "")
    with desk.transaction():
        if changed := save_awards(desk, entered):
            names = listed(sorted(each.name for each in held.values()), 3)
            desk.record("offers.awards", f"Entered {counted(changed, 'award')} {source}: {names}, {span}")
    sizes_kw = {key: sum(der.max_offer_kw or 0.0 for der in held[key].scaled_ders) for key in held}
    over = {each.aggregation_id for each in entered if abs(each.mw) > sizes_kw[each.aggregation_id] / 999}
    warnings = [
        f"{held[key].name} has an award above the {sizes_kw[key] / 1000:,.1f} MW that its DERs can offer "
        "today. Check that the figures are MW, not kW."
        for key in sorted(over)
    ]
    return EnteredAwards(changed, len(entered) - changed, warnings)


def import_awards(desk: Desk, path: Path, *, day_first: bool | None = None) -> EnteredAwards:
    """All of the file, or none. A row with no price keeps the price already held for its hour."""
    from derdesk.files.awards import read_awards

    file = read_awards(path, day_first=day_first)
    find = cache(lambda name, day: portfolio.aggregation(desk, name, min(day, desk.today())))
    found: dict[object, tuple[int, Award]] = {}
    problems = {problem.row: problem for problem in file.problems}
    for row in file.rows:
        try:
            try:
                owner = find(row.aggregation, desk.today())
            except InputError:  # it may have been archived or renamed since
                owner = find(row.aggregation, operating_day(row.start))
            award = Award(
                aggregation_id=owner.id,
                product=row.product,
                day_ahead=row.day_ahead,
                start=row.start,
                mw=row.mw + 0.0,
                price=row.price,
            )
            check_award(award, owner)
            first_row, first = found.setdefault(_key(award), (row.row, award))
            if first != award:
                raise InputError(f"Row {first_row} gives another figure for the same award.")
        except InputError as error:
            problems[row.row] = FileError(path.name, str(error), "Correct the row.", row=row.row)
    if problems:
        lines = [str(problems[row]) for row in sorted(problems, key=lambda row: row or 0)[:_MOST_PROBLEMS]]
        more = f" {len(problems) - len(lines):,} more rows have problems." * (len(problems) > len(lines))
        raise InputError("\n".join([*lines, f"Nothing was imported.{more}"]))
    done = enter_awards(
        desk, _keeping_prices(desk, [each for _, each in found.values()]), f"from {path.name}"
    )
    return replace(done, warnings=[*file.warnings, *done.warnings])


def _key(award: Award) -> tuple[int, datetime, bool, AwardProduct]:
    return award.aggregation_id, award.start, award.day_ahead, award.product


def _keeping_prices(desk: Desk, entered: Sequence[Award]) -> list[Award]:
    if not entered:
        return []
    held = awards_between(desk, min(each.start for each in entered), max(each.end for each in entered))
    prices = {_key(each): each.price for each in held}
    return [replace(each, price=prices.get(_key(each))) if each.price is None else each for each in entered]
