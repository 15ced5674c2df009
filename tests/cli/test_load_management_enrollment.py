import pytest

from tests.support.load_management import enroll


def test_the_worked_example_is_nominated_and_valued(desk, cli):
    enroll(desk, sites=2)
    found = cli("load-management", "nominate", "Peak Sites", "--delivery-year", "2026/27", "--json").json
    assert (found["summer_kw"], found["winter_kw"], found["annual_kw"]) == (1160, 1087.8, 1087.8)
    assert [(site["summer_kw"], site["winter_kw"]) for site in found["sites"]] == [(580, 543.9)] * 2
    assert float(found["annual_dollars"]) == pytest.approx(1.0878 * 0.69 * 329.17 * 365, abs=0.01)
    assert cli("capacity", "value", "Peak Sites", "--json").json["ucap_kw"] == pytest.approx(1087.8 * 0.69)
