"""Adds channels that are not stored into net load."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from derdesk.desk.queries.loads import gather_loads
from derdesk.market.meter.meters import ReadingExtent, meter_key, meter_services, submeter_point
from derdesk.market.meter.netting import ReadingLayers
from derdesk.market.meter.totals import SiteReadings
from derdesk.market.readings import Loads, MeterChannel, instant, interval_span


def channel_loads(channels: Sequence[MeterChannel], blank_accounts: Sequence[str], minutes: int) -> Loads:
    """The net load that `channels` would give if nothing else were stored. A blank account is all gaps."""
    by_account: dict[str, list[MeterChannel]] = defaultdict(list)
    for channel in channels:
        if not channel.is_submeter:
            by_account[channel.account].append(channel)
        else:
            point = submeter_point(channel.account, channel.meter)
            by_account[point].append(replace(channel, meter="", is_submeter=False))
    for account in blank_accounts:
        by_account.setdefault(account, [])
    start = instant(min(channel.readings.first_s for channel in channels))
    end = instant(max(channel.readings.end_s for channel in channels))
    first_s, count = interval_span(start, end, minutes, len(by_account))
    end_s = first_s + count * minutes * 60

    def hold(own: Sequence[MeterChannel]) -> SiteReadings:
        meters: dict[str, ReadingLayers] = defaultdict(ReadingLayers)
        for channel in own:
            length = channel.readings.minutes
            if minutes % length == 0:
                held = meters[meter_key(channel.meter)]
                held.layer(channel.flow, length, first_s, end_s).overlay(channel.readings, 1)
                began_s = held.began_s.setdefault(length, {})
                began_s[channel.flow] = min(began_s.get(channel.flow, end_s), channel.readings.first_s)
        services = meter_services((), map(ReadingExtent.of, own))
        return SiteReadings(first_s, end_s, meters.pop("", ReadingLayers()), dict(meters), services)

    return gather_loads(list(by_account), first_s, count, minutes, map(hold, by_account.values()))
