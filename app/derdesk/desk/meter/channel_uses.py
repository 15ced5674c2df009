"""Decides what each of an account's channels counts as, so that no energy is counted twice."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from derdesk.base.wording import listed
from derdesk.files.meter import vocabulary
from derdesk.files.meter.series import MeterSeries, ReadNotes
from derdesk.market.meter.options import ReadOptions
from derdesk.market.meter.site_limits import SiteMeterLimits
from derdesk.market.readings import Flow, MeterChannel, Readings


def choose_uses(
    series: Sequence[MeterSeries], site: SiteMeterLimits, options: ReadOptions, notes: ReadNotes
) -> list[Flow]:
    """Decide what each series counts as.

    One for each of `series`, which all belong to one account. What the user has set is never overruled.
    """
    given = options.all_uses
    chosen = {each: given[each.channel] for each in series if each.channel in given}
    flows: dict[MeterSeries, Flow | None] = {
        each: flow for each in series if (flow := chosen.get(each, each.flow)) is not Flow.UNUSED
    }
    if len(flows) > 1:
        kinds = {(flow, each.unit.is_energy) for each, flow in flows.items()}
        flows = {each: chosen.get(each) or _flow_among(each, kinds, notes) for each in flows}
    stated: set[Flow | None] = set(flows.values())
    if len(stated) > 1 and any(flow is None and each.readings.kw.min() < 0 for each, flow in flows.items()):
        stated.add(Flow.NET)  # usage that goes below zero is already net
    uses = {
        each: chosen.get(each) or _own_use(each, flow, stated, site, options, notes)
        for each, flow in flows.items()
    }
    if len(uses) > 1:
        if not chosen:
            _turn_to_the_loads_side(uses, site, options, notes)
        _drop_totals(uses, chosen, notes)
        _drop_twins(uses, chosen, notes)
        _warn_of_doubtful_halves({each: use for each, use in uses.items() if each not in chosen}, notes)
    return [uses.get(each, Flow.UNUSED) for each in series]


def _turn_to_the_loads_side(
    uses: dict[MeterSeries, Flow], site: SiteMeterLimits, options: ReadOptions, notes: ReadNotes
) -> None:
    """Some meters call consumption "received". A positive kW that follows it gives that away."""
    received = next((each for each in uses if each.flow is Flow.EXPORT and "rec" in each.channel), None)
    power = next((each for each in uses if each.flow in (None, Flow.NET) and not each.unit.is_energy), None)
    if received is None or power is None or options.generation or site.is_front_of_meter:
        return
    mean_kw = power.readings.kw.mean()
    imported_kw = sum(each.readings.kw.mean() for each in uses if each.flow is Flow.IMPORT)
    if mean_kw <= 0 or abs(received.readings.kw.mean() - imported_kw - mean_kw) > mean_kw / 5:
        return
    if options.generation is None:
        notes.ask(
            "generation",
            f"{power.channel} is positive while {received.channel} counts the same energy, so they disagree "
            f"about the sign. {received.channel} was read as the site's load.",
        )
    for each in uses:
        uses[each] = {Flow.EXPORT: Flow.IMPORT, Flow.IMPORT: Flow.EXPORT}.get(
            each.flow or Flow.NET, uses[each]
        )
    uses[power] = Flow.UNUSED


def _drop_totals(uses: dict[MeterSeries, Flow], chosen: dict[MeterSeries, Flow], notes: ReadNotes) -> None:
    """A series that is the sum of the others is their total, whatever it is called.

    Of one meter's channels the total is kept. Of several meters, the meters are.
    """
    alike: dict[object, list[MeterSeries]] = defaultdict(list)
    for each, use in uses.items():
        if use is not Flow.UNUSED and each not in chosen and each.readings.kw.any():
            alike[use, each.unit.is_energy, each.readings.minutes].append(each)
    for own in (own for own in alike.values() if len(own) > 1):
        named = [each for each in own if vocabulary.TOTAL.match(vocabulary.words(each.meter))]
        total = _find_total(own) or next(iter(named), None)
        if total is None:
            continue
        parts = [each for each in own if each is not total]
        keeps_total = all(each.meter == total.meter for each in parts) or not _is_sum(total, parts)
        uses.update(dict.fromkeys(parts if keeps_total else [total], Flow.UNUSED))
        name = total.channel if keeps_total and total not in named else total.meter
        notes.warn(f"{name} is the total of the others, so they were not added to it.", total.account)


def _find_total(own: Sequence[MeterSeries]) -> MeterSeries | None:
    if len(own) < 3:
        return None
    all_kwh, size_kwh = sum(each.readings.kwh for each in own), sum(abs(each.readings.kwh) for each in own)
    halves = (each for each in own if abs(2 * each.readings.kwh - all_kwh) <= size_kwh / 20)
    return next((each for each in halves if _is_sum(each, [part for part in own if part is not each])), None)


def _is_sum(total: MeterSeries, parts: Sequence[MeterSeries]) -> bool:
    added = sum_parts([each.readings for each in parts], blanks_are_zero=True)
    _, mine, theirs = np.intersect1d(total.readings.start_s, added.start_s, return_indices=True)
    kw = total.readings.kw[mine]
    # A few readings, or flat ones, may add up by chance.
    if len(np.unique(kw)) < 5:
        return False
    errors = np.abs(kw - added.kw[theirs])
    return bool(np.mean(errors <= np.abs(kw).max() / 100) >= 0.95 and errors.mean() < kw.std() / 10)


def _take_turns(one: Readings, other: Readings) -> bool:
    """Both hold energy, but never at the same time, as a tariff's periods do."""
    mine, theirs = (each.start_s[each.kw != 0] for each in (one, other))
    return bool(len(mine) and len(theirs)) and not np.isin(mine, theirs).any()


def _flow_among(series: MeterSeries, kinds: set[tuple[Flow | None, bool]], notes: ReadNotes) -> Flow | None:
    """What a channel's name leaves open, the channels beside it may settle.

    `kinds` has each channel's flow, and whether it is energy.
    """
    stated = {flow for flow, _ in kinds}
    has_export = Flow.EXPORT in stated
    if series.flow is Flow.NET and has_export and vocabulary.names_import(series.channel):
        return Flow.IMPORT if series.readings.kw.min() >= 0 else Flow.NET
    if series.flow is not None:
        return series.flow
    if _is_grid(series) and not has_export and Flow.NET not in stated:
        notes.warn(f"{series.channel} was read as the net load, positive when the site draws from the grid.")
        return Flow.NET
    # An inverter's log gives its output twice, as energy and as power, and names only one of them.
    is_energy = series.unit.is_energy
    is_restated = kinds == {(None, is_energy), (Flow.GENERATION, not is_energy)}
    return Flow.GENERATION if is_restated and series.channel in ("power", "energy") else None


def _is_grid(series: MeterSeries) -> bool:
    """As energy, it may be a running total that goes both ways, which nothing else would give away."""
    return bool(vocabulary.GRID.fullmatch(series.channel)) and not series.unit.is_energy


def _warn_of_doubtful_halves(uses: dict[MeterSeries, Flow], notes: ReadNotes) -> None:
    left_out = [each for each, use in uses.items() if use is Flow.UNUSED and each.flow is Flow.GENERATION]
    has_export = any(each.flow is Flow.EXPORT for each in uses)
    for each, use in uses.items():
        if use is Flow.IMPORT and each.flow is None and has_export and left_out:
            notes.warn(
                f"{each.channel} was read as import from the grid. If it is the load before generation, set "
                f"{left_out[0].channel} to count as export, and leave the file's own export unused."
            )
        if use is Flow.EXPORT and each.flow is Flow.GENERATION and each.readings.kw.sum() * each.scale < 0:
            notes.warn(
                f"{each.channel} is below zero overall, so it adds to the load. If the file writes "
                "generation as negative, set that channel's multiplier to -1."
            )


def _own_use(
    series: MeterSeries,
    flow: Flow | None,
    stated: set[Flow | None],
    site: SiteMeterLimits,
    options: ReadOptions,
    notes: ReadNotes,
) -> Flow:
    """`flow` is what this channel says it is, and `stated` what all the account's do."""
    if len(stated) > 1:
        if flow is Flow.GENERATION:
            # A net or export channel already holds what the generation did at the meter.
            return Flow.UNUSED if stated & {Flow.NET, Flow.EXPORT} else Flow.EXPORT
        if flow is None and {Flow.IMPORT, Flow.EXPORT} <= stated:
            return Flow.UNUSED  # it may be the load before generation
        has_other_half = Flow.EXPORT in stated or (Flow.GENERATION in stated and Flow.NET not in stated)
        is_half = has_other_half and Flow.IMPORT not in stated
        return flow or (Flow.IMPORT if is_half and series.readings.kw.min() >= 0 else Flow.NET)
    if series.channel == "ac power" and options.generation is None and _may_be_load(series, site):
        notes.ask(
            "generation", "AC power never stops, and the site is not known to generate. It was read as load."
        )
        return Flow.NET
    if flow in (Flow.EXPORT, Flow.GENERATION):
        if options.generation is False:
            return Flow.NET
        # Behind the meter, generation alone is only a part of the site's net load.
        return (
            Flow.GENERATION
            if options.generation or (site.is_front_of_meter and flow is Flow.GENERATION)
            else Flow.EXPORT
        )
    if options.generation is not None:
        return Flow.GENERATION if options.generation else flow or Flow.NET
    if site.is_front_of_meter and (flow is None or _is_too_much_load(series, site)):
        why = (
            "The submeter is a generator's or a battery's"
            if site.is_submeter
            else "The site is in front of the meter"
        )
        notes.warn(f"{why}, so positive values were read as generation.", series.account)
        return Flow.GENERATION
    return flow or Flow.NET


def _may_be_load(series: MeterSeries, site: SiteMeterLimits) -> bool:
    kw = series.readings.kw
    return not (site.is_front_of_meter or site.most_export_kw) and bool(kw.min() > kw.max() / 20)


def _is_too_much_load(series: MeterSeries, site: SiteMeterLimits) -> bool:
    allowed_kw, kw = site.station_service_kw, series.readings.kw
    return allowed_kw is not None and bool(kw.max() > allowed_kw and kw.min() > -allowed_kw)


def _drop_twins(uses: dict[MeterSeries, Flow], chosen: dict[MeterSeries, Flow], notes: ReadNotes) -> None:
    """Of a meter's channels that cover the same times in the same way, only the best is used."""
    kept: dict[str, list[MeterSeries]] = defaultdict(list)
    for series in sorted(uses, key=lambda each: (each in chosen, _merit(each)), reverse=True):
        twin = next((other for other in kept[series.meter] if _are_twins(series, other, uses)), None)
        if twin is None or series in chosen:
            kept[series.meter] += [series] if uses[series] is not Flow.UNUSED else []
            continue
        uses[series] = Flow.UNUSED
        if series.unit.is_energy == twin.unit.is_energy and not (twin.flow is Flow.NET or _is_grid(twin)):
            text = (
                f"Only {twin.channel} is used, since {series.channel} may measure the same energy. To add "
                "them, set what both count as."
            )
            kwh = series.readings.kwh
            is_explained = _merit(series)[:5] < _merit(twin)[:5] or twin in chosen
            if kwh and not is_explained and abs(kwh - twin.readings.kwh) > abs(kwh) / 50:
                notes.doubts.append(f"{series.channel} holds {kwh:,.0f} kWh that would not be stored. {text}")
            else:
                notes.warn(text)


def _are_twins(series: MeterSeries, better: MeterSeries, uses: dict[MeterSeries, Flow]) -> bool:
    mine, theirs = series.readings, better.readings
    if mine.first_s >= theirs.end_s or theirs.first_s >= mine.end_s:
        return False
    is_demand_beside_energy = better.unit.is_energy and not series.unit.is_energy
    if (
        is_demand_beside_energy
        and mine.minutes >= theirs.minutes
        and {uses[series], uses[better]} <= {Flow.NET, Flow.IMPORT}
    ):
        return True
    # Phases, or time-of-use periods, add up to the whole.
    are_parts = any(
        pattern.search(series.channel) and pattern.search(better.channel)
        for pattern in (vocabulary.PHASE, vocabulary.LETTERED_PHASE, vocabulary.TIME_OF_USE)
    )
    return (
        uses[series] is uses[better]
        and mine.minutes == theirs.minutes
        and (is_demand_beside_energy or not (are_parts or _take_turns(mine, theirs)))
    )


def _merit(series: MeterSeries) -> tuple[bool, ...]:
    """Energy before demand, a whole before its parts, and what the file states before what was guessed."""
    is_part = any(
        pattern.search(series.channel)
        for pattern in (vocabulary.PHASE, vocabulary.TIME_OF_USE, vocabulary.EXTREME)
    )
    is_total = bool(vocabulary.TOTAL.search(series.channel))
    return (
        not vocabulary.ASIDE.search(series.channel),
        series.unit.is_energy,
        _is_grid(series),
        not is_part,
        is_total,
        series.flow is not None,
        not series.unit_is_guess,
    )


def to_channels(
    account: str, used: Sequence[tuple[MeterSeries, Flow]], notes: ReadNotes
) -> list[MeterChannel]:
    """One meter's channels as they are stored: generation as negative net load, export as a positive
    amount.
    """
    parts: dict[tuple[Flow, int], list[tuple[MeterSeries, Readings]]] = defaultdict(list)
    for series, use in used:
        readings = series.readings.scaled(series.scale)
        # A net export below zero is import, not export written with a sign.
        is_gross_export = use is series.flow is Flow.EXPORT and "net" not in series.channel.split()
        is_written_negative = is_gross_export and readings.kw.max() <= 0
        if use is Flow.GENERATION or is_written_negative:
            readings = readings.scaled(-1)
        if use is not Flow.UNUSED:
            parts[Flow.NET if use is Flow.GENERATION else use, readings.minutes].append((series, readings))
    channels = []
    for (flow, _), own in parts.items():
        if len(own) > 1:
            notes.warn(f"{listed(series.channel for series, _ in own)} were added together.", account)
        is_by_period = all(vocabulary.TIME_OF_USE.search(series.channel) for series, _ in own) or (
            len(own) > 1 and all(_take_turns(one, other) for (_, one), (_, other) in pairwise(own))
        )
        total = sum_parts([readings for _, readings in own], blanks_are_zero=is_by_period)
        if len(total) < max(len(readings) for _, readings in own) / 2:
            notes.doubts.append(
                f"Most readings of {listed(series.channel for series, _ in own)} would be dropped, since "
                "their sum is a gap wherever one of them is."
            )
        if len(total):
            channels.append(MeterChannel(account, flow, total))
    return _with_both_halves(channels, notes) if len(channels) > 1 else channels


def _with_both_halves(channels: list[MeterChannel], notes: ReadNotes) -> list[MeterChannel]:
    """Some files give each interval once, as import or as export. Its other half is then zero."""
    halves = {(each.flow, each.readings.minutes): each.readings for each in channels}
    others = {Flow.IMPORT: Flow.EXPORT, Flow.EXPORT: Flow.IMPORT}
    filled = []
    for channel in channels:
        own = channel.readings
        other = halves.get((others.get(channel.flow, Flow.UNUSED), own.minutes))
        is_among = other is not None and own.first_s < other.end_s and other.first_s < own.end_s
        if other is not None and is_among and not np.isin(own.start_s, other.start_s).any():
            notes.warn(
                "Each interval is either import or export, so the other was read as zero.", channel.account
            )
            zeros = replace(other, kw=np.zeros(len(other)))
            channel = replace(channel, readings=sum_parts([own, zeros], blanks_are_zero=True))
        filled.append(channel)
    return filled


def sum_parts(parts: Sequence[Readings], *, blanks_are_zero: bool) -> Readings:
    """Add series together.

    A part counts from its first reading to its last, and a gap in between is a gap in the sum.
    """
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
