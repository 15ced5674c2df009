from dataclasses import replace
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from derdesk.base.errors import FileError, InputError
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers import availability_sources, edits, outages
from derdesk.desk.offers.availability import available_kw
from derdesk.desk.offers.availability_forecast import availability_forecast
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.submission import mark_entered
from derdesk.desk.offers.tasks import offer_tasks
from derdesk.desk.offers.views import day_problems, view_offer
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY
from derdesk.market.offers.availability import Availability, AvailabilitySource
from derdesk.market.offers.offer import OfferTerms
from derdesk.market.offers.outages import Outage
from derdesk.market.portfolio import ResourceType
from derdesk.market.readings import Loads
from tests.support.capacity import commit_aggregations
from tests.support.offers import (
    TOMORROW,
    add_group,
    at,
    at_pjm,
    eco_max,
    hold_lmps,
    override,
    saved,
    sent,
    unit,
)
from tests.support.shortcuts import save_aggregation


def built(desk, name="DERA 1", day=TOMORROW):
    build_offers(desk, day, [name])
    return eco_max(desk, name, day)


def test_edits_survive_a_rebuild_that_changes_the_other_hours(portfolio):
    built(portfolio)
    edits.set_fields(portfolio, "DERA 1", TOMORROW, [14], {"eco_max_mw": "2.59"})
    group = aggregation(portfolio, "DERA 1")
    save_aggregation(
        portfolio, replace(group, ders=(replace(group.ders[0], max_offer_kw=500), *group.ders[1:]))
    )
    view = view_offer(portfolio, "DERA 1", TOMORROW)
    assert "Build it again" in view.problems(view.offer.edits)[-1].text
    assert built(portfolio)[13:16] == [3.5, 2.5, 3.5]
    assert view_offer(portfolio, "DERA 1", TOMORROW).rules_used["offers.step_kw"] == 100


def test_an_accepted_offer_that_is_built_the_same_stays_accepted(portfolio):
    built(portfolio)
    accepted = mark_entered(portfolio, TOMORROW, "DERA 1")
    (again,) = build_offers(portfolio, TOMORROW, ["DERA 1"])
    assert (again.version, again.status.value) == (accepted.version, "accepted")


def test_copying_an_hour_and_a_day_and_going_back(portfolio):
    autumn = date(2026, 11, 1)
    built(portfolio), built(portfolio, day=autumn)
    edits.set_fields(portfolio, "DERA 1", TOMORROW, [0], {"eco_max_mw": "2", "curve": "2/99"})
    edits.copy_hour(portfolio, "DERA 1", TOMORROW, 0, [1])
    copied = edits.copy_day(portfolio, "DERA 1", autumn, TOMORROW)
    assert [list(hour.curve)[-1] for hour in copied.hours[:4]] == [(2.0, 99)] * 3 + [(4.0, 120)]
    assert list(copied.edits) == [0, 1, 2]
    assert edits.restore_version(portfolio, "DERA 1", autumn, 1).edits == {}


def test_terms_carry_on_to_later_days(portfolio):
    built(portfolio, "Valley Flex")
    with pytest.raises(InputError):
        edits.save_offer_terms(portfolio, "Valley Flex", TOMORROW, OfferTerms(sr_price=Decimal("NaN")))
    assert (
        edits.save_offer_terms(portfolio, "Valley Flex", TOMORROW, OfferTerms(sr_price=Decimal(5))).status
        == "draft"
    )
    edits.save_offer_terms(portfolio, "Valley Flex", TOMORROW, OfferTerms(self_schedule=True))
    (later,) = build_offers(portfolio, TOMORROW + DAY, ["Valley Flex"])
    assert (later.hours[0].eco_min_mw, later.hours[0].sr_mw) == (3.1, 0)


def test_a_schedule_tells_weekdays_from_weekends_and_holidays(portfolio):
    schedule = Availability(
        source=AvailabilitySource.SCHEDULE, weekday_kw=(0,) * 8 + (5000,) * 16, weekend_kw=(300,) * 24
    )
    availability_sources.set_availability(portfolio, aggregation(portfolio, "DERA 2").ders, schedule)
    assert built(portfolio, "DERA 2")[7:9] == [0, 1.0]
    assert built(portfolio, "DERA 2", date(2026, 9, 7)) == [0.3] * 24
    assert built(portfolio, "DERA 2", date(2027, 3, 14)) == [0.3] * 23


def test_recent_meter_data_gives_a_low_percentile_of_like_days(desk):
    group = add_group(desk, "Flex", unit("Mill", 2000, 150, "load", resource_type=ResourceType.DR))
    weekday_kw = {6: 900, 7: 500, 8: 700, 9: 1100, 10: 1300, 11: 100, 12: 100}
    kw = [weekday_kw[day] if hour else float("nan") for day in weekday_kw for hour in range(24)]
    store_loads(desk, Loads.measured(["Mill"], at("00:00", date(2026, 7, 6)), 60, [kw]), "week.csv")
    availability_sources.set_availability(desk, group.ders, Availability(source=AvailabilitySource.METER))
    assert built(desk, "Flex") == [0] + [0.7] * 23
    assert "neither meter data nor a forecast" in str(day_problems(desk, TOMORROW)[0][1])


def test_an_imported_forecast_wins_in_its_hours(portfolio, tmp_path):
    path = tmp_path / "forecast.csv"
    path.write_text(
        "DER,Start,MW\nDER5,2026-07-16 14:00,0.6\nDER5,2026-07-16 15:00,9\nDER5,2026-07-16 16:00,\n",
        encoding="utf-8",
    )
    assert availability_sources.import_forecast(portfolio, path).hours == 2
    assert built(portfolio, "DERA 2")[13:17] == [1.0, 0.6, 1.0, 1.0]
    path.write_text("DER,Date,HE,kW\nDER5,2026-07-16,1,100\nDER55,2026-07-16,2,100\n", encoding="utf-8")
    with pytest.raises(FileError, match=r"row 3.*DER55"):
        availability_sources.import_forecast(portfolio, path)
    assert built(portfolio, "DERA 2")[0] == 1.0


def test_a_forecast_every_quarter_hour_counts_at_its_least_in_each_hour(portfolio, tmp_path):
    rows = [
        f"DER5,2026-07-16 {14 + n // 4}:{n % 4 * 15:02},{kw}"
        for n, kw in enumerate([500, 400, 300, 200] + [900] * 4)
    ]
    (path := tmp_path / "forecast.csv").write_text("\n".join(["DER,Time,kW", *rows]), encoding="utf-8")
    availability_sources.import_forecast(portfolio, path)
    assert built(portfolio, "DERA 2")[14:17] == [0.2, 0.9, 1.0]


def test_a_battery_plans_against_held_prices_and_keeps_its_plan_once_the_day_begins(desk, rig):
    group = add_group(desk, "Store", unit("Cell", 1000, 10, "battery", energy_kwh=1000))
    hold_lmps(desk, [30] * 7 + [200] + [30] * 16)
    sent(desk, "Store")
    assert eco_max(desk, "Store")[7] == sum(eco_max(desk, "Store")) == 1.0
    rig.set_time(at("12:00"))
    hold_lmps(desk, [30] * 19 + [900] + [30] * 4)
    assert sum(built(desk, "Store")[12:]) == 0
    availability_sources.set_charge(desk, group.ders, 40, desk.now())
    assert built(desk, "Store")[19] == 0.4


def test_an_outage_revises_what_pjm_holds_and_is_reported_der_by_der(desk, rig, tmp_path):
    engines = [unit(name, kw, markets="energy capacity") for name, kw in (("East", 1000), ("West", 3000))]
    group = add_group(desk, "Plant", *engines)
    small = add_group(desk, "Small", unit("Engine", 500))
    sent(desk, "Plant")
    outage, _ = outages.save_outage(
        desk, Outage(aggregation_id=group.id, start=at("14:00"), remaining_kw=2000)
    )
    outages.save_outage(desk, Outage(aggregation_id=small.id, start=at("14:00")))
    assert [at_pjm(rig, hour, "Plant")[0] for hour in (14, 15)] == [4.0, 2.0]
    assert "Report 1 outage to PJM" in [task.title for task in offer_tasks(desk)]
    outages.export_outage_report(desk, tmp_path / "report.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "report.xlsx").active.values)[1:]
    assert [(row[1], row[6]) for row in rows] == [("East", 0.5), ("West", 1.5)]
    outages.save_outage(desk, replace(outage, ticket="T-1"))
    assert outages.unreported_outages(desk) == []
    outages.end_outage(desk, outage.id)
    assert at_pjm(rig, 15, "Plant")[0] == 4.0


def test_a_capacity_resource_with_no_offer_is_an_error_and_files_a_forecast(desk):
    add_group(
        desk,
        "Plant",
        unit("Engine", 2000, markets="energy capacity", zone="PECO", eford=0.04, max_injection_kw=2000),
    )
    commit_aggregations(desk, "Resource", ["Plant"], 500)
    assert [problem.severity for _, problem in day_problems(desk, TOMORROW)] == ["error"]
    assert "File the 7-day availability forecast" in [task.title for task in offer_tasks(desk)]
    add_override(desk, override(desk, "Plant", (), day=TOMORROW + 2 * DAY))
    forecast = availability_forecast(desk)
    assert [min(each.available_mw) for each in forecast] == [2.0, 2.0, 0.2, 2.0, 2.0, 2.0, 2.0]
    assert forecast[0].day == TOMORROW and forecast[0].icap_mw >= 0.5


def test_what_each_der_can_give_with_or_without_an_offer(portfolio):
    add_override(portfolio, override(portfolio))
    group = aggregation(portfolio, "DERA 1")
    assert list(available_kw(portfolio, group, at("15:30")).values()) == [250, 1000, 1000, 1000]
    built(portfolio)
    assert list(available_kw(portfolio, group, at("16:00")).values()) == [1000] * 4


def test_an_aggregation_with_nothing_to_offer_builds_an_empty_offer(desk):
    add_group(desk, "Lamps", unit("Lamp", 500, technology="efficiency"))
    assert built(desk, "Lamps") == [0] * 24
    assert edits.set_fields(desk, "Lamps", TOMORROW, [0], {"eco_max_mw": "1"}).status == "draft"
    assert saved(desk, "Lamps").hours[0].eco_max_mw == 0
