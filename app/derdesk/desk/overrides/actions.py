"""Adds, changes and ends overrides. Each revises the saved offers and sends those that PJM has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import merge_edits, require_unchanged
from derdesk.desk.offers.revisions import OfferRevisions, revise_offers
from derdesk.desk.queries.portfolio import aggregation_by_id, der_by_id, ders
from derdesk.market.clock import operating_day, show_instant, show_time
from derdesk.market.limits import describe_range
from derdesk.market.overrides import Override, OverridePhase, check_override, same_name
from derdesk.store.offers import overrides

# Half of one person's target or range and half of another's is a limit that nobody gave.
_TOGETHER = (("aggregation_id", "feeder", "edc", "der_ids"), ("max_kw", "min_kw"))


@dataclass(frozen=True)
class AppliedOverride:
    """A saved override, and what it did to offers."""

    override: Override
    revision: OfferRevisions


def get_override(desk: Desk, override_id: int) -> Override:
    if found := overrides.get(desk.db, override_id):
        return found
    raise NotFoundError("override with the id", override_id)


def add_override(desk: Desk, override: Override) -> AppliedOverride:
    override = validate_override(desk, replace(override, id=0))
    with revise_offers(desk, override.start, override.end, "An override was added") as revision:
        override = store_override(desk, override, "add", "Added")
    return AppliedOverride(override, revision)


def change_override(desk: Desk, override: Override, opened: Override | None = None) -> AppliedOverride:
    """Extend or change the override with this id. Given what it was when `opened`, only the changes apply."""
    old = get_override(desk, override.id)
    if old.withdrawn:
        raise InputError("That override was withdrawn. Add a new one.")
    override = merge_edits(opened or old, override, old, together=_TOGETHER)
    override = validate_override(
        desk, replace(override, ended_early=old.ended_early and override.end == old.end)
    )
    with revise_offers(desk, *span_of([old, override]), "An override was changed") as revision:
        require_unchanged(old, get_override(desk, old.id))
        store_override(desk, override, "change", "Changed", old)
    return AppliedOverride(override, revision)


def end_override(desk: Desk, override_id: int) -> AppliedOverride:
    """End an override. One under way stops now. One yet to start, or past its end, is withdrawn."""
    old = get_override(desk, override_id)
    override = as_ended(desk, old)
    with revise_offers(desk, old.start, old.end, "An override ended") as revision:
        require_unchanged(old, get_override(desk, old.id))
        store_override(desk, override, "end", "Withdrew" if override.withdrawn else "Ended", old)
    return AppliedOverride(override, revision)


def as_ended(desk: Desk, override: Override) -> Override:
    if override.ended_early or override.phase(desk.now()) is OverridePhase.WITHDRAWN:
        raise InputError("That override has already been ended.")
    return override.ended(desk.now())


def span_of(given: Sequence[Override]) -> tuple[datetime, datetime | None]:
    ends = [override.end for override in given if override.end]
    return min(override.start for override in given), max(ends) if len(ends) == len(given) else None


def store_override(
    desk: Desk, override: Override, action: str, verb: str, old: Override | None = None
) -> Override:
    saved = replace(override, id=overrides.save(desk.db, override))
    summary = f"{verb} an override: {describe_override(desk, saved)}"
    desk.record(f"overrides.{action}", summary, subject=f"override:{saved.id}", before=old, after=saved)
    return saved


def validate_override(desk: Desk, override: Override) -> Override:
    """Refuses what makes no sense, and fills in the EDC."""
    if override.aggregation_id is None and not override.feeder:
        raise InputError("Choose an aggregation or a feeder.", field="target")
    check_override(override)
    if override.feeder or override.aggregation_id is None:
        return _on_feeder(desk, override)
    aggregation = aggregation_by_id(desk, override.aggregation_id)
    der_ids = tuple(dict.fromkeys(override.der_ids))
    named = [der_by_id(desk, der_id) for der_id in der_ids] or aggregation.ders
    return replace(override, der_ids=der_ids, edc=next((der.edc for der in named if der.edc), ""))


def _on_feeder(desk: Desk, override: Override) -> Override:
    on_feeder = [der for der in ders(desk) if same_name(der.feeder, override.feeder)]
    matching = [der for der in on_feeder if not override.edc or same_name(der.edc, override.edc)]
    if not matching:
        raise NotFoundError(
            "feeder", override.feeder, sorted({der.feeder for der in ders(desk) if der.feeder})
        )
    edcs = sorted({der.edc.casefold(): der.edc for der in matching}.values())
    if len(edcs) > 1:
        raise InputError(f"{listed(edcs)} each have a feeder {override.feeder!r}. Name the EDC too.")
    return replace(override, aggregation_id=None, der_ids=(), feeder=matching[0].feeder, edc=edcs[0])


def target_name(desk: Desk, override: Override) -> str:
    if override.aggregation_id is None:
        return f"Feeder {override.feeder}"
    name = aggregation_by_id(desk, override.aggregation_id).name
    if len(override.der_ids) > 3:
        return f"{counted(len(override.der_ids), 'DER')} of {name}"
    named = listed(der_by_id(desk, der_id).name for der_id in override.der_ids)
    return f"{named} ({name})" if named else name


def limit_text(override: Override) -> str:
    is_each = len(override.der_ids) > 1 and override.max_kw
    return describe_range(override.min_kw, override.max_kw) + (" each" if is_each else "")


def describe_override(desk: Desk, override: Override) -> str:
    until = "further notice"
    if override.end:
        is_same_day = operating_day(override.end) == operating_day(override.start)
        until = show_time(override.end) if is_same_day else show_instant(override.end)
    return (
        f"{target_name(desk, override)}, {limit_text(override)}, {show_instant(override.start)} until {until}"
    )
