"""Reads Power Meter's documents by their local names, since its replies come with and without a namespace."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal

from derdesk.base.safe_xml import BadXmlError, Element, local_name, parse_xml
from derdesk.pjm.errors import OutcomeUnknownError, RefusedError
from derdesk.pjm.replies import find_stranger, quote_reply


class PowerMeterReplyError(OutcomeUnknownError):
    """Power Meter's reply cannot be read, so the outcome of the call is unknown."""

    def __init__(self, cause: str, reply: bytes | Element) -> None:
        super().__init__(f"Power Meter's reply cannot be read: {cause}. {quote_reply(reply)}")


@dataclass(frozen=True)
class PowerMeterResult:
    """Power Meter's reply to an upload.

    A `Failure` can be partial: each value has its own line, which says that it was saved or why not.
    """

    saved: int
    refusals: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class MeterAccount:
    """One of Power Meter's meter accounts, with the values that it holds.

    `values` are MW by the interval's start and length in minutes. `correction_mwh` is a month's.
    """

    id: int
    name: str = ""
    five_minute: bool = False
    values: dict[tuple[datetime, int], Decimal] = field(default_factory=dict)
    correction_mwh: Decimal | None = None

    @property
    def total_mwh(self) -> Decimal:
        """The energy of all its values.

        Where an hour has both kinds of value, its 5-minute ones count.
        """
        fine = {start.replace(minute=0) for start, minutes in self.values if minutes < 60}
        counted = (
            mw * minutes for (start, minutes), mw in self.values.items() if minutes < 60 or start not in fine
        )
        return sum(counted, Decimal(0)) / 60


def read_upload_result(reply: bytes) -> PowerMeterResult:
    saved, refusals, warnings = 0, [], []
    results = list(_root(reply, "UploadResults").iter("{*}uploadResult"))
    if not results:
        raise PowerMeterReplyError("it holds no result", reply)
    for result in results:
        account = _text(result, "meterAccountID")
        succeeded = _text(result, "uploadStatus").casefold() == "success"
        lines = [(line.text or "").strip() for line in result.iter("{*}uploadStatusDescription")]
        others = [line for line in lines if line and not line.startswith("Saved")]
        said = [line if account in line else f"Meter account {account}: {line}" for line in others]
        faults = [] if succeeded else [line for line in said if not re.search(r"(^|: )Warning", line)]
        saved += sum(line.startswith("Saved") for line in lines)
        warnings += [line for line in said if line not in faults]
        refusals += faults or (
            [] if succeeded else [f"Meter account {account} failed, with no reason given."]
        )
    return PowerMeterResult(saved, tuple(refusals), tuple(warnings))


def read_accounts(document: bytes) -> list[MeterAccount]:
    """Read the meter accounts in a download, or in a submission."""
    root = _root(document, "MeterValues", "MeterAccountDetails", "MonthlyCorrection", "SubmittedMeterValues")
    elements = list(root.iterchildren("{*}meterAccount", "{*}meterAccountDetails"))
    if not elements and find_stranger(root, "totalLoss", "totalInadvertent") is not None:
        raise PowerMeterReplyError("its rows are not meter accounts", document)
    return [_checked_account(element, local_name(root)) for element in elements]


def _checked_account(element: Element, root_name: str) -> MeterAccount:
    try:
        account = _account(element)
    except (ValueError, ArithmeticError) as error:
        raise PowerMeterReplyError(
            f"a meter account has a bad id, time or value ({error})", element
        ) from error
    has_rows = any(len(child) for child in element if local_name(child).lower().endswith("values"))
    if (
        root_name == "MeterValues"
        and not account.values
        and (has_rows or element.find(".//{*}mw") is not None)
    ):
        raise PowerMeterReplyError(f"the values of meter account {account.id} have unknown names", element)
    return account


def _account(element: Element) -> MeterAccount:
    series = element.iterchildren("{*}meterValues", "{*}hourlyMeterValues", "{*}fiveMinuteMeterValues")
    correction = _text(element, "correctionTotal") or _text(element, "correctionValue/{*}mw")
    return MeterAccount(
        id=int(_text(element, "meterAccountID")),
        name=_text(element, "meterAccountName"),
        five_minute=_text(element, "fiveMinuteSubmission") == "YES",
        values={
            _interval(value, 5 if local_name(values).startswith("five") else 60): _mw(_text(value, "mw"))
            for values in series
            for value in values.iterchildren("{*}intervalValue")
        },
        correction_mwh=_mw(correction) if correction else None,
    )


def _interval(value: Element, usual_minutes: int) -> tuple[datetime, int]:
    start, end = _instant(_text(value, "startDate")), _text(value, "endDate")
    return start, round((_instant(end) - start).total_seconds() / 60) if end else usual_minutes


def _instant(text: str) -> datetime:
    """In PJM's samples, a time without an offset is UTC. One has a small z, and one ends `:000`."""
    moment = datetime.fromisoformat(re.sub(r":000$", ":00", text.upper()))
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _mw(text: str) -> Decimal:
    if not (mw := Decimal(text)).is_finite() or abs(mw) > 10**15:
        raise ValueError(text)
    return mw


def _text(parent: Element, name: str) -> str:
    return (parent.findtext(f"{{*}}{name}") or "").strip()


def _root(reply: bytes, *names: str) -> Element:
    try:
        root = parse_xml(reply)
    except BadXmlError as error:
        raise PowerMeterReplyError(str(error), reply) from error
    if local_name(root) == "errorResponse":
        raise RefusedError(f"Power Meter refused: {_text(root, 'message') or 'it gave no reason'}")
    if local_name(root) not in names:
        raise PowerMeterReplyError(
            f"it is a {local_name(root)} document where {names[0]} was expected", reply
        )
    return root
