"""Runs PJM's link: gives the outstation its values, and takes in what the masters send."""

from collections import defaultdict
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.live.fleet_state import FleetState, transit_ms
from derdesk.desk.live.link_settings import link_context, link_settings, point_map
from derdesk.desk.live.write_queue import WriteQueue
from derdesk.desk.queries.telemetry import series_averages
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.clock import HOUR, hour_at
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.rules import Rules
from derdesk.market.telemetry.aggregate import AggregationTelemetry
from derdesk.market.telemetry.points import Dnp3Point, PointKind, PointQuantity
from derdesk.market.telemetry.samples import Quality, SeriesKind
from derdesk.market.telemetry.snapshot import FeedHealth, PjmSignals
from derdesk.store.telemetry import assignments
from derdesk.telemetry.dnp3.point_table import NO_VALUE, AnalogCommand, PointTable, PointValue
from derdesk.telemetry.feed import drain

if TYPE_CHECKING:
    from derdesk.telemetry.dnp3.outstation import Outstation

_PRODUCTS = {PointQuantity.ASPIN: AwardProduct.SR, PointQuantity.ASECRES: AwardProduct.SECR}
_SITE_FIELDS = {
    PointQuantity.SITE_MW: ("supply_kw", 1000),
    PointQuantity.IRRADIANCE: ("irradiance_w_m2", 1),
    PointQuantity.PANEL_TEMPERATURE: ("panel_c", 1),
}


class Dnp3LinkService:
    """Keeps the DNP3 outstation running as set, and exchanges values with it."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._table = PointTable((), desk.now)
        self._points: list[Dnp3Point] = []
        self._outstation: Outstation | None = None
        self._standing: dict[Dnp3Point, AnalogCommand] = {}
        self._unstored: list[AnalogCommand] = []
        self._energy: dict[int, PointValue] = {}
        self._energy_hour: datetime | None = None
        self._hold = timedelta()

    @property
    def health(self) -> dict[str, FeedHealth]:
        return self._outstation.health if self._outstation else {}

    def follow_settings(self, rules: Rules) -> None:
        from derdesk.telemetry.dnp3.outstation import Outstation

        settings = link_settings(self._desk)
        self._hold = timedelta(seconds=rules.number("telemetry.assignment_hold_s"))
        self._points, self._energy_hour = point_map(self._desk) if settings.masters else [], None
        self._table.set_points(self._points)
        if self._outstation and self._outstation.settings != settings:
            self.close()
        if settings.masters and not self._outstation:
            self._outstation = Outstation(settings, self._table, lambda: link_context(settings))

    def close(self) -> None:
        if self._outstation:
            self._outstation.close()
            self._outstation = None

    def signals(self, now: datetime) -> dict[int, PjmSignals]:
        """By aggregation id. A value that PJM has stopped repeating lapses."""
        received = drain(self._table.commands)
        self._unstored += [command for command in received if command.point.quantity in _PRODUCTS]
        hold = self._hold + timedelta(milliseconds=transit_ms(self._desk))
        latest = self._standing | {command.point: command for command in received}
        self._standing = {point: command for point, command in latest.items() if abs(now - command.at) < hold}
        sent: defaultdict[int, dict[PointQuantity, float]] = defaultdict(dict)
        for point, command in self._standing.items():
            sent[point.aggregation_id][point.quantity] = round(1000 * command.value, 3)
        return {
            key: PjmSignals(kw.get(PointQuantity.BASEPOINT), kw.get(PointQuantity.REGULATION))
            for key, kw in sent.items()
        }

    def store_assignments(self, writes: WriteQueue) -> None:
        """They also stay in memory, where an event finds them while the database lags."""
        heard = [
            assignments.ReserveAssignment(
                point.aggregation_id, _PRODUCTS[point.quantity], at, at + self._hold, mw
            )
            for point, mw, at in self._unstored
        ]
        self._unstored = []
        if heard:
            latest, since = unstored_state(self._desk), self._desk.now() - HOUR
            recent = [each for each in (*latest.assignments, *heard) if each.end > since]
            newest = {(each.aggregation_id, each.product): each for each in recent}
            latest.assignments = recent if writes.is_behind else list(newest.values())
            writes.put(partial(self._store, heard))

    def _store(self, heard: list[assignments.ReserveAssignment]) -> None:
        with self._desk.transaction():
            for each in heard:
                if assignments.record_assignment(self._desk.db, each):
                    self._desk.touch("assignments")

    def publish(self, assessment: FleetState) -> None:
        if not self._outstation:
            return
        self._freeze_energy(assessment.at)
        values = {value.aggregation_id: value for value in assessment.values}
        self._table.publish(
            {
                point: self._value(point, values.get(point.aggregation_id), assessment)
                for point in self._points
            }
        )

    def _value(
        self, point: Dnp3Point, value: AggregationTelemetry | None, assessment: FleetState
    ) -> PointValue:
        if point.kind is PointKind.ANALOG_OUTPUT:
            return (
                PointValue(self._standing[point].value, Quality.GOOD) if point in self._standing else NO_VALUE
            )
        if point.kind is PointKind.COUNTER:
            return self._energy.get(point.aggregation_id, NO_VALUE)
        if value is None:
            return NO_VALUE
        if point.account:
            return _site_value(point, assessment, assessment.values.index(value))
        figure = value.soc_percent if point.quantity is PointQuantity.SOC else value.kw and value.kw / 1000
        return NO_VALUE if figure is None else PointValue(figure, value.quality)

    def _freeze_energy(self, now: datetime) -> None:
        """The last whole hour's kWh. If any minute was missing or stale, so is the counter."""
        hour = hour_at(now).start
        if hour == self._energy_hour:
            return
        ids = [point.aggregation_id for point in self._points if point.kind is PointKind.COUNTER]
        averages = series_averages(self._desk, SeriesKind.SUPPLY, list(map(str, ids)), hour - HOUR, hour)
        worst = np.where(np.isnan(averages.kw), Quality.STALE, averages.quality).max(axis=1)
        kwh = np.nansum(np.maximum(averages.kw, 0), axis=1) / 60
        self._energy = {key: PointValue(kwh[row], Quality(worst[row])) for row, key in enumerate(ids)}
        self._energy_hour = hour


def _site_value(point: Dnp3Point, assessment: FleetState, aggregation: int) -> PointValue:
    field, per_unit = _SITE_FIELDS[point.quantity]
    fleet = assessment.fleet
    # With submeters, an account has several feeds.
    own = [at for at in assessment.positions(aggregation) if fleet.sites[at].ders[0].account == point.account]
    feeds = assessment.sites[own]
    if point.quantity is not PointQuantity.SITE_MW:
        feeds = feeds[np.isfinite(feeds[field])][:1]
    if not len(feeds) or not np.isfinite(feeds[field]).all():
        return NO_VALUE
    return PointValue(float(feeds[field].sum()) / per_unit, Quality(feeds["quality"].max()))
