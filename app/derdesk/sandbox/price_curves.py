"""The sandbox's prices: made up, believable, and the same for the same place and time."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from math import cos, exp, pi, sin
from zlib import crc32

from derdesk.market.clock import EPT, HOUR, MINUTE, floor_minute


@dataclass(frozen=True)
class LmpComponents:
    """The energy, congestion and loss components of an LMP."""

    energy: float
    congestion: float
    loss: float

    @property
    def total(self) -> float:
        return round(self.energy + self.congestion + self.loss, 2)


def _chance(*key: object) -> float:
    """From 0 to 1."""
    return (crc32(repr(key).encode()) * 2654435761 % 2**32) / 2**32


def _peak(hour: float, at: float, width: float) -> float:
    return exp(-(((hour - at) / width) ** 2))


def _day_ahead_energy(start: datetime) -> float:
    local = start.astimezone(EPT)
    summer = (1 + cos(2 * pi * (local.timetuple().tm_yday - 200) / 365)) / 2
    peaks = (45 + 45 * summer) * _peak(local.hour, 17.5, 2.8) + 35 * (1 - summer) * _peak(local.hour, 7, 1.8)
    weather = (0.8 + 0.6 * _chance(local.toordinal())) * (0.65 if local.weekday() >= 5 else 1)
    return 27 - 7 * _peak(local.hour, 3, 3) + peaks * weather


@lru_cache(maxsize=16384)
def _energy(market: str, start: datetime) -> float:
    day_ahead = _day_ahead_energy(start.replace(minute=0))
    if market == "da":
        return day_ahead
    seconds = int(start.timestamp())
    spike = 2.2 if _chance("spike", seconds // 1200) > 0.98 else 1
    return day_ahead * (1 + 0.14 * sin(seconds / 4100) + 0.16 * (_chance(seconds) - 0.5)) * spike


def interval_start(market: str, instant: datetime) -> datetime:
    minute = floor_minute(instant)
    return minute - (minute.minute % (60 if market == "da" else 5)) * MINUTE


def lmp_parts(pnode: int, market: str, instant: datetime) -> LmpComponents:
    """The LMP's components for the day-ahead hour or the real-time five minutes that hold `instant`."""
    energy = _energy(market, interval_start(market, instant))
    congestion = (_chance("congestion", pnode) - 0.35) * 0.3 * max(energy - 30, 0)
    return LmpComponents(
        round(energy, 2), round(congestion, 2), round((_chance("loss", pnode) - 0.4) * 0.05 * energy, 2)
    )


def hourly_real_time_parts(pnode: int, start: datetime) -> LmpComponents:
    twelve = [lmp_parts(pnode, "rt", start + index * HOUR / 12) for index in range(12)]
    columns = zip(*((parts.energy, parts.congestion, parts.loss) for parts in twelve), strict=True)
    return LmpComponents(*(round(sum(column) / 12, 2) for column in columns))


def reserve_price(service: str, market: str, instant: datetime) -> float:
    """The price of `sr`, `secr` or `regulation`. Reserves are cheap until energy is dear."""
    energy = _energy(market, interval_start(market, instant))
    base, share = {"sr": (1.5, 0.2), "secr": (0.25, 0.04), "regulation": (18.0, 0.5)}[service]
    return round(base + share * max(energy - 35, 0), 2)
