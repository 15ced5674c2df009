"""Builds load management registrations from the worked example: 580 kW in summer, and 543.9 in winter."""

from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Aggregation, Der, MeasurementMethod, ParticipationModel

EXAMPLE = {
    "edc": "PECO",
    "zone": "PECO",
    "plc_kw": 1000.0,
    "winter_peak_load_kw": 900.0,
    "capacity_loss_factor": 1.05,
    "measurement_method": MeasurementMethod.FSL,
    "lead_time_min": 30,
    "summer_fsl_kw": 400.0,
    "winter_fsl_kw": 400.0,
}


def enroll(desk, name="Peak Sites", sites=1, first_account=7001, **fields):
    """A registration of equal sites, with a weather factor of 1.02 for this delivery year and the next."""
    values = EXAMPLE | fields
    with desk.transaction():
        made = save_record(desk, Aggregation(name=name, model=ParticipationModel.LOAD_MANAGEMENT))
        for account in range(first_account, first_account + sites):
            save_record(
                desk, Der(name=f"Site {account}", account=str(account), aggregation_id=made.id, **values)
            )
        this_year = DeliveryYear.of(desk.today()).first_year
        for year in (this_year, this_year + 1):
            set_weather_factor(desk, values["zone"], DeliveryYear(year), 1.02)
    return aggregation(desk, name)


PEAK_DAYS = [f"2025-01-{day}" for day in (16, 17, 21, 22, 23)]


def write_winter_file(path, peaks=(900, 950, 880, 920, 200), means=(700, 720, 690, 710, 150), skip=None):
    """The worked example for account 7001. Each peak is in HE18, and HE9 holds the day's mean."""
    lines = ["Account,Interval start,kW"]
    for day, peak, mean in zip(PEAK_DAYS, peaks, means, strict=True):
        hours = dict.fromkeys(range(24), 5000) | dict.fromkeys(range(6, 21), mean)
        hours |= {17: peak, 12: 2 * mean - peak}
        lines += [f"7001,{day}T{hour:02}:00-05:00,{kw}" for hour, kw in hours.items() if (day, hour) != skip]
    path.write_text("\n".join(lines))
    return path
