"""The baseline from which each site's live load reduction is measured."""

import logging
import threading
from collections.abc import Mapping
from datetime import datetime
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdesk.base.priority import thread_priority
from derdesk.desk.desk import Desk
from derdesk.desk.queries.telemetry import site_loads_kw
from derdesk.market.clock import HOUR, MINUTE, Hour, floor_minute, hour_at, operating_day, operating_hours
from derdesk.market.readings import Floats
from derdesk.market.telemetry.aggregate import Fleet
from derdesk.market.telemetry.snapshot import BaselineOrigin
from derdesk.store import readings

log = logging.getLogger(__name__)

BEFORE_CALL = 5 * MINUTE
_ACCOUNTS_AT_ONCE = 200


class _Cbls(NamedTuple):
    """By account, for this hour and those on either side."""

    middles_s: list[float]
    kw: dict[str, list[float]]


class LiveBaselines:
    """A site's CBL where its meter history gives one; else its load just before it was called.

    With neither a CBL nor a call, its present load is its baseline: nothing was asked and nothing is claimed.
    CBLs take a while for a large fleet, so a thread works them out while the last ones stand.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._fleet: Fleet | None = None
        self._found = _Cbls([], {})
        self._cbl_by_site: tuple[list[float], Floats] | None = None
        self._cbl_for: object = None
        self._worker: threading.Thread | None = None
        self._closed = False
        self._before_kw: dict[tuple[int, datetime], Floats] = {}

    def close(self) -> None:
        self._closed = True
        if self._worker:
            self._worker.join()

    def of(
        self, fleet: Fleet, load_kw: Floats, called_since: Mapping[int, datetime], meter_revision: int
    ) -> tuple[Floats, NDArray[np.uint8]]:
        """Each site's baseline and its basis. `called_since` is keyed by position in the fleet."""
        if fleet is not self._fleet:
            self._fleet, self._before_kw, self._cbl_by_site = fleet, {}, None
        self._refresh_cbls(fleet, meter_revision)
        baseline_kw = np.maximum(load_kw, 0)
        basis = np.full(len(baseline_kw), BaselineOrigin.NOT_CALLED, np.uint8)
        self._before_kw = {call: self._load_before(fleet, *call) for call in called_since.items()}
        for (position, _), before_kw in self._before_kw.items():
            own = fleet.aggregation_index == position
            baseline_kw[own], basis[own] = before_kw, BaselineOrigin.BEFORE_CALL
        cbl_kw = self._cbls(fleet)
        has_cbl = np.isfinite(cbl_kw)
        baseline_kw[has_cbl], basis[has_cbl] = np.maximum(cbl_kw[has_cbl], 0), BaselineOrigin.CBL
        baseline_kw[~fleet.reduces] = np.nan
        basis[np.isnan(baseline_kw)] = BaselineOrigin.NONE
        return baseline_kw, basis

    def _cbls(self, fleet: Fleet) -> Floats:
        """Read off a line through the hours' middles, so that a rising load does not pass for a reduction."""
        if self._cbl_by_site is None:
            middles_s, kw = self._found
            gaps = [np.nan] * len(middles_s)
            by_site = [kw.get(site.account, gaps) for site in fleet.sites] if kw else []
            self._cbl_by_site = middles_s, np.array(by_site)
        middles_s, by_hour_kw = self._cbl_by_site
        if not by_hour_kw.size:
            return np.full(len(fleet.sites), np.nan)
        now_s = self._desk.now().timestamp()
        return np.asarray(by_hour_kw @ [np.interp(now_s, middles_s, one) for one in np.eye(len(middles_s))])

    def _load_before(self, fleet: Fleet, position: int, since: datetime) -> Floats:
        if (known := self._before_kw.get((position, since))) is not None:
            return known
        sites = [fleet.sites[index] for index in np.flatnonzero(fleet.aggregation_index == position)]
        # The minute of the call may already hold some of the response.
        end = floor_minute(since)
        kw = site_loads_kw(self._desk, sites, end - BEFORE_CALL, end)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.maximum(np.nansum(kw, axis=1) / np.isfinite(kw).sum(axis=1), 0))

    def _refresh_cbls(self, fleet: Fleet, meter_revision: int) -> None:
        if self._worker and not self._worker.is_alive():
            self._worker = self._cbl_by_site = None
        hour = hour_at(self._desk.now())
        if self._worker is None and self._cbl_for != (fleet, hour, meter_revision):
            self._cbl_for = (fleet, hour, meter_revision)
            self._worker = threading.Thread(target=self._work_out, args=(fleet, hour), daemon=True)
            self._worker.start()

    @thread_priority(low=True)
    def _work_out(self, fleet: Fleet, hour: Hour) -> None:
        from derdesk.desk.baselines.studies import baselines_kw

        found: dict[str, list[float]] = {}
        day = operating_day(hour.start)
        hours = [near for near in operating_hours(day) if abs(near.start - hour.start) <= HOUR]
        hours_ending = sorted({near.hour_ending for near in hours})
        try:
            metered = set(readings.stored_accounts(self._desk.db))
            reducing = compress(fleet.sites, fleet.reduces.tolist())
            accounts = [site.account for site in reducing if site.account in metered and site.is_whole_site]
            for first in range(0, len(accounts), _ACCOUNTS_AT_ONCE):
                if self._closed:
                    return
                some = accounts[first : first + _ACCOUNTS_AT_ONCE]
                for account, cbl in baselines_kw(
                    self._desk, some, day, hours_ending, provisional=True
                ).items():
                    if cbl.kw:
                        found[account] = [cbl.kw.get(near.start, np.nan) for near in hours]
        except Exception:
            log.exception("The live baselines could not be worked out")
        self._found = _Cbls([(near.start + HOUR / 2).timestamp() for near in hours], found)
