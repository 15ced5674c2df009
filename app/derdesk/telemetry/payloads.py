"""Reads MQTT messages by a source's topic and field mapping, and writes setpoints."""

import json
import re
from datetime import UTC, datetime
from functools import lru_cache
from math import isfinite, nan
from typing import Any

from derdesk.base.errors import InputError
from derdesk.base.serialization import to_json
from derdesk.market.clock import YEARS, from_wall_time
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.sources import ACCOUNT, KW_PER_UNIT, TelemetrySource
from derdesk.telemetry.feed import MOST_KW, DeviceReading, Setpoint, plausible_extras

MOST_BYTES = 1_000_000
_LONGEST_ACCOUNT = 64
_YEAR_MS = 365.2425 * 86_400_000
_EARLIEST_MS, _LATEST_MS = ((year - 1970) * _YEAR_MS for year in (YEARS[0], YEARS[-1]))
_QUALITIES = {quality.word: quality for quality in Quality} | {
    "ok": Quality.GOOD,
    "true": Quality.GOOD,
    "false": Quality.BAD,
    "uncertain": Quality.STALE,
}


class MalformedPayloadError(ValueError):
    """An MQTT message cannot be read.

    Its text finishes the sentence "The message was refused because".
    """


def subscription_filter(topic: str) -> str:
    return topic.replace(ACCOUNT, "+")


class PayloadReader:
    """Reads one source's MQTT messages into readings."""

    def __init__(self, source: TelemetrySource) -> None:
        self._layout = layout = source.mqtt
        self._kw_per_unit = KW_PER_UNIT[source.unit]
        # A shared subscription's prefix is not part of the topics it delivers.
        levels = re.sub(r"^\$share/[^/]+/", "", layout.topic).split("/")
        self._account_level = levels.index(ACCOUNT) if ACCOUNT in levels else 0

    def read(self, topic: str, payload: bytes | bytearray, now_ms: int) -> list[DeviceReading]:
        """A payload is one sample or a list of them. A list is taken or refused whole."""
        if len(payload) > MOST_BYTES:
            raise MalformedPayloadError(f"it is over {MOST_BYTES:,} bytes")
        try:
            document = json.loads(payload)
        except (ValueError, RecursionError):
            raise MalformedPayloadError("it is not JSON") from None
        if document == []:
            raise MalformedPayloadError("it is an empty list")
        items = document if isinstance(document, list) else [document]
        return [self._reading(topic, item, now_ms) for item in items]

    def _reading(self, topic: str, item: Any, now_ms: int) -> DeviceReading:
        layout = self._layout
        at_ms = _time_ms(_required(item, layout.time_field)) if layout.time_field else now_ms
        # It could never be used, and retention would never remove it.
        if at_ms > now_ms + _YEAR_MS:
            year = datetime.fromtimestamp(at_ms / 1000, UTC).year
            raise MalformedPayloadError(f"it is dated {year}, over a year ahead. Check the device's clock")
        power = _required(item, layout.power_field) if layout.power_field else item
        kw = _number(power) * self._kw_per_unit
        if not abs(kw) <= MOST_KW:
            raise MalformedPayloadError(f"{_short(power)} is not a power that a site could have")
        return DeviceReading(
            self._account(topic, item),
            at_ms,
            kw,
            _quality(_find(item, layout.quality_field)),
            *plausible_extras(
                _extra(item, layout.soc_field),
                _extra(item, layout.irradiance_field),
                _extra(item, layout.panel_field),
            ),
        )

    def _account(self, topic: str, item: Any) -> str:
        if self._layout.account_field:
            named = _required(item, self._layout.account_field)
        else:
            named = "".join(topic.split("/")[self._account_level : self._account_level + 1])
        account = str(named).strip()
        if (
            type(named) not in (str, int)
            or not 0 < len(account) <= _LONGEST_ACCOUNT
            or not account.isprintable()
        ):
            raise MalformedPayloadError(f"{_short(named)} is not an account number")
        return account


def setpoint_payload(setpoint: Setpoint, unit: str) -> bytes:
    def in_unit(kw: float | None) -> float | None:
        return None if kw is None else round(kw / KW_PER_UNIT[unit], 6)

    ders = {name: in_unit(kw) for name, kw in setpoint.ders_kw.items()}
    document = {
        "time": setpoint.at,
        "until": setpoint.until,
        unit.lower(): in_unit(setpoint.kw),
        "ders": ders,
    }
    return to_json(document).encode("utf-8")


def _find(item: Any, field: str) -> Any:
    if not field or not isinstance(item, dict):
        return None
    if field in item or "." not in field:
        return item.get(field)
    first, rest = field.split(".", 1)
    return _find(item.get(first), rest)


def _required(item: Any, field: str) -> Any:
    found = _find(item, field)
    if found is None:
        raise MalformedPayloadError(f"it has no {field!r}")
    return found


def _number(value: Any) -> float:
    """NaN for anything that is not a finite number. Many devices send numbers as text."""
    try:
        number = nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return nan
    return number if isfinite(number) else nan


def _extra(item: Any, field: str) -> float:
    value = _find(item, field)
    return nan if value is None else _number(value)


def _quality(value: Any) -> Quality:
    """A word that we do not know is never taken for good."""
    return Quality.GOOD if value is None else _QUALITIES.get(str(value).strip().lower(), Quality.BAD)


def _time_ms(value: Any) -> int:
    at_ms = _text_ms(value) if isinstance(value, str) and len(value) < 64 else _epoch_ms(value)
    if not _EARLIEST_MS <= at_ms <= _LATEST_MS:
        raise MalformedPayloadError(f"{_short(value)} is not a time")
    return round(at_ms)


def _epoch_ms(value: Any) -> float:
    """Seconds or milliseconds since 1970: within the years allowed, only one of them can be meant."""
    number = _number(value)
    return number if number >= _EARLIEST_MS else number * 1000


@lru_cache(maxsize=256)
def _text_ms(text: str) -> float:
    if ":" not in text:
        return _epoch_ms(text)
    try:
        moment = datetime.fromisoformat(text.strip())
        return (moment if moment.tzinfo else from_wall_time(moment)).timestamp() * 1000
    except InputError:
        raise MalformedPayloadError(f"{text!r} has no offset, and the clocks change in that hour") from None
    except (ValueError, OverflowError):
        return nan


def _short(value: Any) -> str:
    text = ascii(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
