"""For any portfolio and any overlapping limits, judged on the XML that reaches the sandbox."""

from decimal import Decimal
from itertools import count
from math import inf

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.overrides.actions import add_override, end_override
from derdesk.market.clock import HOUR, MINUTE
from derdesk.market.overrides import Override, OverrideReason
from derdesk.sandbox.gateway.offers import find_offer
from derdesk.store import outbox
from tests.support.offers import TOMORROW, add_group, at, saved, unit

KINDS = st.sampled_from(["generator", "generator", "load", "solar", "battery"])
DERS = st.lists(
    st.tuples(st.integers(1, 1500), st.integers(0, 50000), KINDS, st.booleans()), min_size=1, max_size=16
)
# A DER's place, the total or the feeder; minutes from 12:00; a length; a cap or a floor.
LIMITS = st.lists(
    st.tuples(
        st.integers(0, 15) | st.sampled_from(["total", "feeder"]),
        st.integers(0, 400),
        st.none() | st.integers(1, 300),
        st.integers(0, 2500),
        st.sampled_from(["max_kw", "max_kw", "min_kw"]),
    ),
    min_size=1,
    max_size=4,
)
EDITS = st.sampled_from([{}, {"eco_max_mw": "0.1"}, {"curve": "0.1/600"}, {"commitment": "self_scheduled"}])
NUMBERS = count()


def as_override(group, target, minute, minutes, kw, side):
    aim = {"aggregation_id": group.id}
    if target == "feeder" and any(der.feeder for der in group.ders):
        aim = {"feeder": group.name}
    elif isinstance(target, int):
        aim["der_ids"] = (group.ders[target % len(group.ders)].id,)
    start = at("12:00") + minute * MINUTE
    end = minutes and start + minutes * MINUTE
    return Override(
        start=start, end=end, reason=OverrideReason.THERMAL, **aim, **{side: kw or (side == "min_kw")}
    )


def allowed(group, overrides, hour):
    """Each DER's cost and most kW, and the most kW in all."""
    start = at("00:00") + hour * HOUR
    binding = [each for each in overrides if each.start < start + HOUR and (not each.end or each.end > start)]
    most = [
        (der, min([der.max_offer_kw, *(each.max_kw for each in binding if der.id in each.der_ids)]))
        for der in group.ders
    ]
    feeder_kw = min((each.max_kw for each in binding if each.feeder), default=inf)
    total_kw = min((each.max_kw for each in binding if not each.feeder and not each.der_ids), default=inf)
    on_feeder, elsewhere = (sum(kw for der, kw in most if bool(der.feeder) is side) for side in (True, False))
    return [(der.cost_per_mwh, kw) for der, kw in most], min(total_kw, min(on_feeder, feeder_kw) + elsewhere)


def check_body(body, group, overrides):
    for hourly in etree.fromstring(body).iterfind(".//*[@hour]"):
        merit_order, most_kw = allowed(group, overrides, int(hourly.get("hour")) - 1)
        figures = [
            each.get("maxMW") or each.get("MW") or (each.tag.endswith("}MW") and each.text) for each in hourly
        ]
        assert all(float(mw) * 1000 <= most_kw + 1e-3 for mw in figures if mw)
        if hourly.getparent().get("schedule") == "99":
            for segment in hourly:
                cheap_kw = sum(kw for cost, kw in merit_order if cost <= Decimal(segment.get("price")))
                assert float(segment.get("MW")) * 1000 <= cheap_kw + 1e-3


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(DERS, LIMITS, EDITS, st.randoms(use_true_random=False))
def test_nothing_sent_exceeds_a_limit_or_is_under_cost_and_ending_them_restores_it(
    rig, ders, limits, edit, chance
):
    desk, name = rig.desk, f"Group {next(NUMBERS)}"
    units = [
        unit(
            f"{name} {n}",
            kw,
            cents / 100,
            kind,
            "energy sr secr regulation",
            feeder=name if on_feeder else "",
        )
        for n, (kw, cents, kind, on_feeder) in enumerate([(100, 1000, "generator", False), *ders])
    ]
    group = add_group(desk, name, *units)
    build_offers(desk, TOMORROW, [name])
    set_fields(desk, name, TOMORROW, range(13, 17), edit)
    submit_offers(desk, TOMORROW, [name])
    first, first_at_pjm = saved(desk, name).hours, find_offer(rig.world, name, TOMORROW).hours
    in_force = []

    def check(applied):
        for message in applied.revision.messages:
            assert message.state == "accepted" and "PJM holds what was sent" in message.detail
            check_body(outbox.list_exchanges(desk.db, message.id)[0].sent, group, in_force)
        for hour, slot in enumerate(find_offer(rig.world, name, TOMORROW).hours):
            assert (
                max(slot.emergency[1], *slot.services.values()) * 1000
                <= allowed(group, in_force, hour)[1] + 1e-3
            )

    for limit in limits:
        applied = add_override(desk, as_override(group, *limit))
        in_force.append(applied.override)
        check(applied)
    chance.shuffle(in_force)
    while in_force:
        check(end_override(desk, in_force.pop().id))
    assert saved(desk, name).hours == first
    assert find_offer(rig.world, name, TOMORROW).hours == first_at_pjm
