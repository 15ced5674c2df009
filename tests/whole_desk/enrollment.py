"""A load management registration: its figures for this delivery year and the next, and rolling it forward."""

from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule
from pytest import approx

from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.load_management.rollover import roll_forward
from derdesk.desk.load_management.values import registration_values
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.market.clock import DeliveryYear
from tests.support.load_management import enroll
from tests.support.portfolio import write_csv
from tests.whole_desk.machine import START, Part, pick, picks

YEARS = THIS_YEAR, NEXT_YEAR = DeliveryYear(2026), DeliveryYear(2027)
ACCOUNTS, ZONE, LOSS_FACTOR = ("7801", "7802"), "PPL", 1.05
FIGURES = {"plc_kw": 1000, "winter_peak_load_kw": 900, "summer_fsl_kw": 400, "winter_fsl_kw": 400}


class EnrollmentPart(Part):
    FLOORS: ClassVar = {"nomination checked": 20, "year rolled": 1}

    def set_up(self):
        super().set_up()
        term = {"start_date": THIS_YEAR.first_day, "end_date": THIS_YEAR.last_day}
        enroll(self.desk, "Enrolled", sites=2, first_account=7801, zone=ZONE, edc=ZONE, **term)
        self.figures = {(year, account): dict(FIGURES) for year in YEARS for account in ACCOUNTS}
        self.factors, self.enrolled_years = dict.fromkeys(YEARS, 1.02), [THIS_YEAR]
        self._import_figures(NEXT_YEAR, ACCOUNTS, FIGURES)

    def _import_figures(self, year, accounts, figures):
        rows = [{"der": f"Site {account}", "account": account, **figures} for account in accounts]
        path = write_csv(self.folder / "figures.csv", rows)
        import_portfolio(self.desk, path, delivery_year=year, effective=START)
        self.undoable = 0
        for account in accounts:
            self.figures[year, account] |= figures

    @rule(year=st.sampled_from(YEARS), number=picks, kw=st.integers(300, 1200), rolls=st.booleans())
    def enroll_for_a_year(self, year, number, kw, rolls):
        self._import_figures(year, [pick(ACCOUNTS, number // 4)], {pick(FIGURES, number): kw})
        self.factors[year] = 0.9 + number / 200
        set_weather_factor(self.desk, ZONE, year, self.factors[year])
        if rolls and NEXT_YEAR not in self.enrolled_years:
            roll_forward(self.desk, NEXT_YEAR, ["Enrolled"])
            self.enrolled_years.append(NEXT_YEAR)
            self.reach("year rolled")
        self._check_nominations(YEARS)

    @invariant()
    def other_work_leaves_the_nomination_alone(self):
        if self.steps % 10 == 0:
            self._check_nominations([THIS_YEAR])

    def _check_nominations(self, years):
        """Each site is in one registration for each year enrolled, at the FSL formulas of Manual 18."""
        for year in years:
            nominations = (value.nomination for value in registration_values(self.desk, year))
            found = [each for each in nominations if each.zone == ZONE and each.sites]
            assert len(found) == (year in self.enrolled_years), year
            for nomination in found:
                sites = [self.figures[year, account] for account in ACCOUNTS]
                summer_kw = sum(max(s["plc_kw"] - s["summer_fsl_kw"] * LOSS_FACTOR, 0) for s in sites)
                winter_kw = LOSS_FACTOR * sum(
                    max(s["winter_peak_load_kw"] * self.factors[year] - s["winter_fsl_kw"], 0) for s in sites
                )
                assert sorted(site.der.account for site in nomination.sites) == list(ACCOUNTS), year
                assert (nomination.summer_kw, nomination.winter_kw, nomination.annual_kw) == approx(
                    (summer_kw, winter_kw, min(summer_kw, winter_kw)), abs=0.01
                ), year
                self.reach("nomination checked")
