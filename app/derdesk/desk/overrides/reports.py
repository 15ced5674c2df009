"""The list of overrides, and the report on each EDC's use of them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.overrides.actions import limit_text, target_name
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.files.spreadsheets import Sheet, save_table, save_workbook
from derdesk.market.clock import DAY, HOUR, at_ept, operating_day
from derdesk.market.limits import LimitOrigin
from derdesk.market.overrides import REASON_TITLES, Override, OverridePhase, is_routine, same_name
from derdesk.store.offers import accepted, overrides

USUAL_DAYS = 90
ORIGIN_TITLES = {LimitOrigin.REAL_TIME: "Real time", LimitOrigin.DAY_AHEAD: "Day-ahead schedule"}


@dataclass(frozen=True, kw_only=True)
class OverrideRow:
    """One line in the list of overrides.

    `owed_to_pjm` is True while PJM lacks the revised limits of an offer that it touches.
    """

    override: Override
    target: str
    limit: str
    phase: OverridePhase
    owed_to_pjm: bool


def override_rows(
    desk: Desk, start: datetime | None = None, end: datetime | None = None
) -> list[OverrideRow]:
    """The overrides in a span, in order of start."""
    now, debts = (
        desk.now(),
        accepted.list_pending_updates(desk.db, accepted.PendingUpdate.LIMITS, desk.today()),
    )

    def is_owed(override: Override) -> bool:
        last = operating_day(override.end) if override.end else date.max
        return any(
            override.aggregation_id in (None, aggregation_id) and operating_day(override.start) <= day <= last
            for aggregation_id, day in debts
        )

    return [
        OverrideRow(
            override=override,
            target=target_name(desk, override),
            limit=limit_text(override),
            phase=override.phase(now),
            owed_to_pjm=is_owed(override),
        )
        for override in overrides.list_between(desk.db, start, end)
    ]


@dataclass(frozen=True, kw_only=True)
class EdcUse:
    """One EDC's overrides of one aggregation or feeder. `hours` are those so far under any of them."""

    edc: str
    target: str
    overrides: int
    real_time_days: int
    hours: float
    main_reason: str
    routine: bool


@dataclass(frozen=True)
class OverrideReport:
    """Each EDC's use of overrides over a period, and the overrides themselves."""

    uses: list[EdcUse]
    rows: list[OverrideRow]


def override_report(desk: Desk, first: date, last: date, edc: str = "") -> OverrideReport:
    if last < first:
        raise InputError(f"The last day, {last}, is before the first, {first}.")
    start, end, rules = at_ept(first), at_ept(last + DAY), desk.rules()
    rows = [row for row in override_rows(desk, start, end) if not row.override.withdrawn]
    rows = [row for row in rows if not edc or same_name(row.override.edc, edc)]
    groups: dict[tuple[str, str], list[Override]] = defaultdict(list)
    for row in rows:
        group_id = row.override.aggregation_id
        groups[row.override.edc, aggregation_by_id(desk, group_id).name if group_id else row.target].append(
            row.override
        )
    uses = []
    for (its_edc, target), given in sorted(groups.items()):
        days = {operating_day(each.start) for each in given if each.origin is LimitOrigin.REAL_TIME}
        uses.append(
            EdcUse(
                edc=its_edc,
                target=target,
                overrides=len(given),
                real_time_days=len(days),
                hours=_hours_under(given, start, min(end, desk.now())),
                main_reason=REASON_TITLES[Counter(each.reason for each in given).most_common(1)[0][0]],
                routine=is_routine(days, rules),
            )
        )
    return OverrideReport(uses, rows)


def _hours_under(in_order: Sequence[Override], start: datetime, end: datetime) -> float:
    hours, reached = 0.0, start
    for override in in_order:
        begins, stops = max(override.start, reached), min(override.end or end, end)
        if stops > begins:
            hours, reached = hours + (stops - begins) / HOUR, stops
    return round(hours, 2)


def report_sheet(report: OverrideReport) -> Sheet:
    headers = ["EDC", "Applied to", "Overrides", "Real-time days", "Hours", "Main reason", "Routine"]
    return Sheet("By EDC", headers, [list(vars(use).values()) for use in report.uses])


def export_report(report: OverrideReport, path: Path) -> None:
    """Save the report to a file. A workbook also lists every override."""
    if path.suffix.lower() != ".xlsx":
        save_table(path, report_sheet(report))
        return
    headers = [
        "EDC",
        "Applied to",
        "Limit",
        "From (EPT)",
        "Until (EPT)",
        "Reason",
        "Who called",
        "Given",
        "Note",
    ]
    lines = [_override_line(row) for row in report.rows]
    save_workbook(path, [report_sheet(report), Sheet("Overrides", headers, lines)])


def _override_line(row: OverrideRow) -> list[object]:
    override = row.override
    return [
        *(override.edc, row.target, row.limit, override.start, override.end or "Further notice"),
        *(REASON_TITLES[override.reason], override.caller, ORIGIN_TITLES[override.origin], override.note),
    ]
