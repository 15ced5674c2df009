from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from derdesk.market.capacity.accreditation import AccreditationRegime, value_nomination
from derdesk.market.load_management.nomination import nominate, reduction_kw
from derdesk.market.portfolio import Aggregation, Der, MeasurementMethod
from derdesk.market.rules import RuleValue

_KW = st.floats(0, 5000)
_SITE = st.fixed_dictionaries(
    {
        "measurement_method": st.sampled_from(MeasurementMethod),
        "capacity_loss_factor": st.floats(1, 1.2),
        **dict.fromkeys(("plc_kw", "winter_peak_load_kw", "summer_fsl_kw", "winter_fsl_kw"), _KW),
        **dict.fromkeys(("summer_gld_kw", "winter_gld_kw"), _KW),
    }
)


def test_the_worked_examples_summer_hour():
    assert reduction_kw(True, 1000, 500, 1.05) == 475


@given(st.lists(_SITE, min_size=1, max_size=4), st.integers(1, 3))
def test_a_site_counts_once_and_never_above_its_peak(rules, sites, ders_at_each):
    rules = rules.book.with_overrides([("load_management.weather_factor_peco", RuleValue(1.02))]).on(
        rules.day
    )
    ders = tuple(
        Der(id=10 * number + place, name="Site", account=str(number), zone="PECO", **site)
        for number, site in enumerate(sites, start=1)
        for place in range(ders_at_each)
    )
    found = nominate(Aggregation(name="A", ders=ders), rules)
    for site, given_site in zip(found.sites, sites, strict=True):
        winter_peak_kw = given_site["winter_peak_load_kw"] * 1.02 * given_site["capacity_loss_factor"]
        assert 0 <= site.summer_kw <= given_site["plc_kw"] + 1e-6
        assert 0 <= site.winter_kw <= winter_peak_kw + 1e-6
    values = value_nomination(found, AccreditationRegime.ELCC, rules)
    assert sum(value.ucap_kw for value in values) == approx(found.annual_kw * 0.69, abs=1e-5)
