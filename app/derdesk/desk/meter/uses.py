"""Decides what each of an account's channels counts as, so that no energy is counted twice."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from derdesk.base.words import listed
from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.options import ReadOptions
from derdesk.files.meter.series import Notes, Series
from derdesk.market.meter.sites import Site
from derdesk.market.readings import Channel, Flow, Readings


def choose_uses(series: Sequence[Series], site: Site, options: ReadOptions, notes: Notes) -> list[Flow]:
    """One for each of `series`, which all belong to one account."""
    chosen = {each: options.uses[each.channel] for each in series if each.channel in options.uses}
    candidates = [each for each in series if chosen.get(each, each.flow) is not Flow.UNUSED]
    stated = {chosen.get(each, each.flow) for each in candidates}
    uses = {each: chosen.get(each) or _own_use(each, stated, site, options, notes) for each in candidates}
    for each in candidates:
        if each not in chosen and (rival := _better_twin(each, uses, chosen)):
            uses[each] = Flow.UNUSED
            if each.unit.is_energy == rival.unit.is_energy:
                notes.warn(
                    f"Only {rival.channel} is used, since {each.channel} may measure the same energy. To add them, set the use of both."
                )
    if (
        Flow.EXPORT in uses.values()
        and Flow.IMPORT not in uses.values()
        and site.is_front_of_meter
        and len(candidates) == 1
        and not chosen
    ):
        uses = dict.fromkeys(uses, Flow.GENERATION)
    return [uses.get(each, Flow.UNUSED) for each in series]


def _own_use(
    series: Series, stated: set[Flow | None], site: Site, options: ReadOptions, notes: Notes
) -> Flow:
    flow = series.flow
    if flow is Flow.GENERATION and options.generation is False and len(stated) == 1:
        return Flow.NET
    if flow is Flow.GENERATION:
        # An export channel already holds what of the generation reached the grid.
        if Flow.EXPORT in stated:
            return Flow.UNUSED
        return Flow.EXPORT if len(stated) > 1 or not site.is_front_of_meter else Flow.GENERATION
    if flow is Flow.EXPORT:
        return flow
    if stated & {Flow.EXPORT, Flow.GENERATION}:
        return flow or Flow.IMPORT
    if options.generation is not None:
        return Flow.GENERATION if options.generation else flow or Flow.NET
    if site.is_front_of_meter and (flow is None or (flow is Flow.NET and _is_too_much_load(series, site))):
        notes.warn(
            "The site is in front of the meter, so positive values were read as generation.", series.account
        )
        return Flow.GENERATION
    return flow or Flow.NET


def _is_too_much_load(series: Series, site: Site) -> bool:
    allowed_kw, kw = site.station_service_kw, series.readings.kw
    return allowed_kw is not None and bool(kw.max() > allowed_kw and kw.min() > -allowed_kw)


def _better_twin(series: Series, uses: dict[Series, Flow], chosen: dict[Series, Flow]) -> Series | None:
    """Another channel of the same meter and interval length that covers the same times in the same way."""
    for other, use in uses.items():
        is_demand = (
            other.unit.is_energy
            and not series.unit.is_energy
            and Flow.UNUSED is not use
            and {use, uses[series]} <= {Flow.NET, Flow.IMPORT}
        )
        is_alike = use is uses[series] and other.readings.minutes == series.readings.minutes
        if (
            other is series
            or other.meter != series.meter
            or not (is_alike or is_demand)
            or use is Flow.UNUSED
        ):
            continue
        if _are_parts(series, other) or not _overlap(series.readings, other.readings):
            continue
        if other in chosen or (
            _merit(other) >= _merit(series)
            and (_merit(other) > _merit(series) or list(uses).index(other) < list(uses).index(series))
        ):
            return other
    return None


def _are_parts(*series: Series) -> bool:
    """Phases, or time-of-use periods, add up to the whole."""
    return any(
        all(pattern.search(each.channel) for each in series) for pattern in (say.PHASE, say.TIME_OF_USE)
    )


def _overlap(first: Readings, second: Readings) -> bool:
    return first.first_s < second.end_s and second.first_s < first.end_s


def _merit(series: Series) -> tuple[bool, ...]:
    """Energy before demand, a whole before its parts, a stated flow before none, exact before rounded."""
    name = series.channel
    is_part = (
        say.PHASE.search(name)
        or say.TIME_OF_USE.search(name)
        or (
            say.SUMMARY.search(name)
            and not say.TOTAL.search(name)
            and "av" not in name
            and "min" not in name.split()[-1:]
        )
    )
    is_rounded = not (series.readings.kw * series.scale * series.readings.minutes / 60 % 1).any()
    return (
        series.unit.is_energy,
        not is_part,
        bool(say.TOTAL.search(name)),
        series.flow is not None,
        not is_rounded,
    )


def to_channels(account: str, used: Sequence[tuple[Series, Flow]], notes: Notes) -> list[Channel]:
    """As they are stored: generation as negative net load, export as a positive amount, meters added up."""
    parts: dict[tuple[Flow, int], list[tuple[Series, Readings]]] = defaultdict(list)
    for series, use in used:
        readings = series.readings.scaled(series.scale)
        is_written_negative = use is Flow.EXPORT and readings.kw.max() <= 0 and series.flow is Flow.EXPORT
        if use is Flow.GENERATION or is_written_negative:
            readings = readings.scaled(-1)
        if use is not Flow.UNUSED:
            parts[Flow.NET if use is Flow.GENERATION else use, readings.minutes].append((series, readings))
    channels = []
    for (flow, _), own in parts.items():
        if len(own) > 1:
            notes.warn(f"{listed(series.channel for series, _ in own)} were added together.", account)
        is_by_period = all(say.TIME_OF_USE.search(series.channel) for series, _ in own)
        if len(total := _added([readings for _, readings in own], blanks_are_zero=is_by_period)):
            channels.append(Channel(account, flow, total))
    return channels


def _added(parts: Sequence[Readings], *, blanks_are_zero: bool) -> Readings:
    """A meter counts from its first reading to its last, and a gap in between is a gap in the sum."""
    if len(parts) == 1:
        return parts[0]
    start_s = reduce(np.union1d, (part.start_s for part in parts))
    total = replace(
        parts[0], start_s=start_s, kw=np.zeros(len(start_s)), quality=np.zeros(len(start_s), np.uint8)
    )
    lacking = np.zeros(len(start_s), np.int64)
    for part in parts:
        places = np.searchsorted(start_s, part.start_s)
        total.kw[places] += part.kw
        total.quality[places] |= part.quality
        lacking[places[0] : places[-1] + 1] += 1
        lacking[places] -= 1
    return total if blanks_are_zero else total.take(lacking == 0)
