"""Tries a source out before it is saved."""

import time
from dataclasses import dataclass
from datetime import datetime
from math import isfinite

from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.live.feeds import make_feed
from derdesk.desk.live.intake import is_generation_positive
from derdesk.desk.live.members import ders_by_feed
from derdesk.desk.live.sources import check_source
from derdesk.market.clock import show_time
from derdesk.market.display import show_value
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.store.columns import from_stored
from derdesk.telemetry.feed import FeedError

TRIAL_S = 15.0


@dataclass(frozen=True)
class TrialSample:
    """The first sample that a source gave. `site` is empty for an account that is not in the portfolio."""

    account: str
    site: str
    time: datetime
    net_load_kw: float | None
    soc_percent: float | None
    remark: str = ""

    @property
    def sentence(self) -> str:
        site = (
            f"{self.site} ({self.account})" if self.site else f"Account {self.account}, not in the portfolio,"
        )
        if self.net_load_kw is None:
            return f"{site} answered, but says that it has no power reading."
        flow = "exporting" if self.net_load_kw < 0 else "drawing"
        charge = "" if self.soc_percent is None else f", {self.soc_percent:.0f}% charged"
        when = show_time(self.time, seconds=True)
        sample = f"{site} was {flow} {show_value(abs(self.net_load_kw))} kW at {when}{charge}."
        return f"{sample} {self.remark}".rstrip()


def try_source(
    desk: Desk,
    source: TelemetrySource,
    password: str = "",
    *,
    wait_s: float = TRIAL_S,
    progress: Progress | None = None,
) -> TrialSample:
    """Connect, wait for one sample and store nothing. Raises `FeedError` with the reason if none comes."""
    check_source(source)
    feed = make_feed(desk, source, password, lasting=False)
    feed.start()
    began = time.monotonic()
    try:
        while (
            not (feed.readings or feed.problem or len(feed.malformed) >= 3)
            and time.monotonic() < began + wait_s
        ):
            (progress or Progress()).report("Waiting for a sample", time.monotonic() - began, wait_s)
            time.sleep(0.05)
        problem, connected = feed.problem, feed.connected
    finally:
        feed.stop()
        feed.join()
    if not feed.readings:
        if feed.malformed:
            raise FeedError(f"Connected. {feed.malformed[0]} Check the field names.")
        quiet = f"Connected, but nothing came on {source.mqtt.topic} in {wait_s:g} seconds. Check the topic."
        raise FeedError(problem or (quiet if connected else f"{source.url} did not answer in time."))
    reading = feed.readings[0]
    ders = ders_by_feed(desk).get(reading.account, [])
    kw = 0 - reading.kw if is_generation_positive(source, ders) else reading.kw
    return TrialSample(
        reading.account,
        ", ".join(der.name for der in ders),
        from_stored(reading.at_ms / 1000),
        round(kw, 3) if isfinite(kw) else None,
        reading.soc_percent if isfinite(reading.soc_percent) else None,
        feed.remark,
    )
