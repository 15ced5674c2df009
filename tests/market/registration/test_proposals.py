from functools import cache
from itertools import combinations

from hypothesis import example, given, settings
from hypothesis import strategies as st

from derdesk.market.portfolio import Subzone
from derdesk.market.registration.checks import check_aggregation
from derdesk.market.registration.proposals import build_proposal
from tests.support.portfolio import context, der, group, markets

BOTH, ENERGY = markets("energy", "regulation"), markets("energy")


def proposal_for(rules, *ders, assigned=()):
    return build_proposal(context(rules, *assigned, unassigned=ders))


def fewest_stranded_kw(sites):
    """Tries every way to part (kW, pnode, sells regulation) into legal groups and leftovers."""

    def is_legal(members):
        total = sum(kw for kw, _, _ in members)
        one_pnode = len({pnode for _, pnode, _ in members}) == 1
        return total >= 100 and (one_pnode or (total <= 5000 and all(sells for _, _, sells in members)))

    @cache
    def best(left):
        if not left:
            return 0
        first, *rest = left
        options = [sites[first][0] + best(tuple(rest))]
        for size in range(len(rest) + 1):
            for others in combinations(rest, size):
                if is_legal([sites[index] for index in (first, *others)]):
                    options.append(best(tuple(index for index in rest if index not in others)))
        return min(options)

    return best(tuple(range(len(sites))))


SIZES = st.one_of(st.integers(5, 130), st.integers(5, 70), st.integers(4900, 5000))


@given(
    st.lists(
        st.tuples(SIZES, st.integers(1, 4), st.sampled_from([True, True, False])), min_size=2, max_size=8
    )
)
@example([(60, 1, True), (70, 2, True), (40, 2, False)])  # worth breaking up a pnode, and stranding 40
@example([(30, 1, True), (70, 2, True), (40, 2, False)])  # not worth it
@example([(30, 1, True), (60, 2, True), (60, 2, True)])  # a whole pnode joins the pool
@example([(30, 1, True), (4965, 2, True), (10, 2, True), (4985, 3, True)])  # it takes two pools
@settings(max_examples=250)
def test_it_strands_no_more_than_brute_force_and_proposes_only_what_is_legal(rules, sites):
    ders = [der(kw, pnode=pnode, markets=BOTH if sells else ENERGY) for kw, pnode, sells in sites]
    proposal = proposal_for(rules, *ders)
    assert proposal.stranded_kw == fewest_stranded_kw(sites)
    groups = [each.aggregation for each in proposal.aggregations]
    placed = [member.id for each in groups for member in each.ders]
    assert sorted(placed + [each.der.id for each in proposal.leftovers]) == [each.id for each in ders]
    after = context(rules, *groups)
    assert not [
        found
        for each in after.portfolio.aggregations
        for found in check_aggregation(each, after)
        if found.is_error
    ]


def test_a_large_pool_is_split_under_the_ancillary_limit(rules):
    proposal = proposal_for(rules, *(der(91, pnode=node, markets=BOTH) for node in range(1, 111)))
    sizes = sorted(each.aggregation.max_offer_kw for each in proposal.aggregations)
    assert sizes == [36 * 91, 37 * 91, 37 * 91]  # 10,010 kW will not go in two
    assert {each.aggregation.markets for each in proposal.aggregations} == {markets("regulation")}
    assert len({each.aggregation.name for each in proposal.aggregations}) == 3


def test_it_crosses_no_edc_or_subzone(rules):
    in_dom = {"zone": "DOM", "markets": markets("sr")}
    ders = [
        der(60, markets=BOTH),
        der(60, pnode=2, edc="Borough", markets=BOTH),
        der(60, pnode=3, reserve_subzone=Subzone.MAD, **in_dom),
        der(60, pnode=4, reserve_subzone=Subzone.RTO, **in_dom),
    ]
    assert proposal_for(rules, *ders).stranded_kw == 240


def test_the_ders_of_one_site_stay_together(rules):
    battery = der(60, markets=BOTH)
    solar = der(10, account=battery.account)
    assert proposal_for(rules, battery, solar, der(60, pnode=2, markets=BOTH)).stranded_kw == 130


def test_each_leftover_says_why(rules):
    member = der()
    ders = [
        der(6000),
        der(pnode=None),
        der(account=member.account),
        der(40, pnode=2),
        der(30, pnode=3, markets=BOTH),
    ]
    assert [each.reason for each in proposal_for(rules, *ders, assigned=[group(member)]).leftovers] == [
        "Its nameplate of 6,000 kW is above PJM's limit of 5,000 kW.",
        "“Primary pnode” is not filled in.",
        "Its account is already in A. Move it there.",
        "Its pnode, 2, is left with 40 kW of the 100 kW needed, and it sells neither SR nor regulation.",
        "Its pnode, 3, is left with 30 kW of the 100 kW needed, and the ancillary-only sites left in its EDC "
        "come to 30 kW.",
    ]


def test_namesakes_are_told_apart_by_account(rules):
    ders = [der(60, name="Battery", account=account) for account in ("11", "22")]
    [proposed] = proposal_for(rules, *ders).aggregations
    assert [each.name for each in proposed.aggregation.ders] == ["Battery", "Battery 22"]
