"""An aggregation's value, the telemetry PJM asks of it, and sampled fleets."""

import numpy as np
import pytest

from derdesk.base.errors import InputError
from derdesk.market.portfolio import Aggregation, Der, Market, ParticipationModel, ResourceType
from derdesk.market.rules import RuleValue
from derdesk.market.telemetry.aggregate import Fleet, aggregate_fleet
from derdesk.market.telemetry.requirement import required_scan_s
from derdesk.market.telemetry.sample_size import size_from_loads, size_from_spread
from derdesk.market.telemetry.samples import Quality

NAN = float("nan")


def group(kinds, *, markets=("capacity",), kw=100, energy_kwh=(), **facts):
    sizes = dict(enumerate(energy_kwh))
    ders = tuple(
        Der(
            name=f"D{n}",
            account=f"A{n}",
            resource_type=ResourceType(kind),
            markets=frozenset(map(Market, markets)),
            max_offer_kw=kw,
            energy_kwh=sizes.get(n),
        )
        for n, kind in enumerate(kinds)
    )
    return Aggregation(id=1, name="Group", ders=ders, **facts)


def value_of(aggregation, rules, load_kw, baseline_kw=NAN, soc=NAN, heard=True):
    fleet, load_kw = Fleet([aggregation], rules), np.array(load_kw, float)

    def each(figure):
        return np.broadcast_to(figure, load_kw.shape)

    (value,) = aggregate_fleet(
        fleet,
        net_load_kw=load_kw,
        quality=np.where(np.isnan(load_kw), Quality.STALE, Quality.GOOD),
        baseline_kw=each(baseline_kw),
        soc_percent=each(soc),
        expected=fleet.expected(each(heard)),
        rules=rules,
    )
    return value


@pytest.mark.parametrize(
    ("kind", "load_kw", "injection_kw", "reduction_kw"),
    [
        ("drwi", -30, 30, 100),
        ("drwi", 40, 0, 60),
        ("dr", -30, 0, 100),
        ("btmg", -30, 30, 0),
        ("ftm", 5, 0, 0),
        ("dr", 130, 0, 0),
    ],
)
def test_no_kw_counts_twice(rules, kind, load_kw, injection_kw, reduction_kw):
    value = value_of(group([kind]), rules, [load_kw], 100)
    assert (value.injection_kw, value.reduction_kw, value.kw) == (
        injection_kw,
        reduction_kw,
        injection_kw + reduction_kw,
    )


def test_a_site_above_its_baseline_offsets_the_others(rules):
    assert value_of(group(["dr", "dr", "ftm"]), rules, [40, 120, -500], 100).kw == 540


def test_only_the_esr_model_shows_charging(rules):
    assert value_of(group(["ftm"], model=ParticipationModel.ESR), rules, [250]).kw == -250
    assert value_of(group(["ftm"]), rules, [250]).response_kw == -250


def test_one_silent_site_in_a_thousand_is_not_a_good_zero(rules):
    value = value_of(group(["ftm"] * 1000), rules, [NAN] + [-1] * 999)
    assert (value.kw, value.quality, value.reason) == (
        999,
        Quality.STALE,
        "Left out: 1 of 1,000 sites silent or faulty.",
    )


def test_a_sample_is_scaled_to_its_population(rules):
    homes, heard = group(["dr"] * 30, population=5000), np.arange(30) < 10
    nine = value_of(homes, rules, [1.0] * 9 + [NAN] * 21, 3, heard=heard)
    assert (nine.kw, nine.quality, nine.expected) == (10_000, Quality.GOOD, 10)
    assert nine.reason == "Scaled up from the 9 sites that are reporting, of a sample of 10."
    eight = value_of(homes, rules, [1.0] * 8 + [NAN] * 22, 3, heard=heard)
    assert (eight.kw, eight.quality) == (10_000, Quality.STALE)


def test_state_of_charge_is_weighted_by_storage_size(rules):
    batteries = group(["ftm"] * 3, energy_kwh=(1000, 3000))
    assert value_of(batteries, rules, [0, 0, 0], soc=[20, 60, NAN]).soc_percent == 50


@pytest.mark.parametrize(
    ("kind", "markets", "kw", "scan_s"),
    [
        ("ftm", ["energy"], 9999, None),
        ("ftm", ["energy"], 10_000, 60),
        ("ftm", ["energy", "capacity"], 100, 60),
        ("dr", ["sr"], 100, 60),
        ("ftm", ["regulation", "energy"], 100, 10),
        ("ee", ["capacity"], 100, None),
    ],
)
def test_the_scan_that_pjm_asks_for(rules, kind, markets, kw, scan_s):
    assert required_scan_s(group([kind], markets=markets, kw=kw), rules) == scan_s


def test_sample_size(rules):
    # (1.645 / 0.1)² is 270.6.
    assert size_from_spread(2, 2, rules).needed == 271
    assert size_from_spread(2, 1, rules).needed == 68
    # Variance over squared mean is 1/4 in the first hour and 1 in the second; the third has one site.
    assert size_from_loads(np.array([[1, 0, 5], [2, 2, NAN], [3, 4, NAN]]), rules).needed == 170


@pytest.mark.parametrize(
    ("mean_kw", "deviation_kw"), [(0, 1), (-1, 1), (NAN, 1), (1, -1), (1, NAN), (1, float("inf"))]
)
def test_an_impossible_spread_is_refused(rules, mean_kw, deviation_kw):
    with pytest.raises(InputError):
        size_from_spread(mean_kw, deviation_kw, rules)


@pytest.mark.parametrize("kw", [np.zeros((0, 5)), np.ones((1, 5)), np.full((3, 5), NAN), np.zeros((3, 5))])
def test_a_variance_study_needs_loads(rules, kw):
    with pytest.raises(InputError):
        size_from_loads(kw, rules)


def test_no_sample_is_free_of_error(rules):
    exact = rules.book.with_overrides([("telemetry.sample_error", RuleValue(0, set_by_user=True))])
    with pytest.raises(InputError, match="above zero"):
        size_from_spread(2, 1, exact.on(rules.day))
