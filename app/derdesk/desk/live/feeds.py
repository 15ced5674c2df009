"""Runs a feed for each source. It imports little, so that listening can start early."""

import hashlib
import platform
from collections.abc import Sequence

from derdesk.desk.desk import Desk
from derdesk.desk.live.secrets import broker_password
from derdesk.desk.secrets import read_secret
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.telemetry.feed import TelemetryFeed


def make_feed(
    desk: Desk, source: TelemetrySource, password: str = "", *, lasting: bool = True
) -> TelemetryFeed:
    """Make the feed for a source.

    A lasting MQTT feed has the same client id each time, so that the broker knows it again.
    """
    if source.is_openadr:
        from derdesk.desk.live.openadr_events import DeskOpenAdrBook
        from derdesk.telemetry.openadr import OpenAdrFeed

        return OpenAdrFeed(source, desk.now, DeskOpenAdrBook(desk))
    if not source.is_mqtt:
        from derdesk.telemetry.modbus import ModbusFeed

        return ModbusFeed(source, desk.now)
    from derdesk.telemetry.mqtt import MqttFeed

    identity = f"{platform.node()} {desk.db.path.resolve()} {source.name} {source.mqtt.topic}"
    client_id = f"derdesk{hashlib.sha256(identity.encode('utf-8', 'replace')).hexdigest()[:16]}"

    def find_password() -> str:
        return password or read_secret(broker_password(source), ask=False) or ""

    if not lasting:
        return MqttFeed(source, desk.now, find_password)
    spool = desk.db.path.with_name(f"{desk.db.path.name}-unsaved-{client_id[-8:]}")
    return MqttFeed(source, desk.now, find_password, client_id, spool)


class FeedManager:
    """The running feeds, one for each source.

    `running` is keyed by source name.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self.running: dict[str, TelemetryFeed] = {}

    def follow(self, sources: Sequence[TelemetrySource]) -> list[TelemetryFeed]:
        """Start and stop feeds to match. Those stopped are returned, since they may still hold readings."""
        ended = [feed for feed in self.running.values() if feed.source not in sources]
        for feed in ended:
            feed.stop()
        for feed in ended:
            feed.join()
            del self.running[feed.source.name]
        for source in sources:
            if source.name not in self.running:
                self.running[source.name] = make_feed(self._desk, source)
                self.running[source.name].may_steer = lambda: self._desk.db.may_act
                self.running[source.name].start()
        return ended
