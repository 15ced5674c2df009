import numpy as np

from derdesk.desk.compliance.review import review_record
from derdesk.desk.compliance.uploads import ready_records
from derdesk.desk.meter.importer import import_meter_files
from derdesk.market.clock import parse_instant
from derdesk.market.telemetry.samples import SeriesKind
from tests.support.compliance import COLD_STORE, entered, two_sites_without
from tests.support.live import store_series


def test_telemetry_gives_a_forecast_but_never_completes_a_record(portfolio, tmp_path):
    portfolio.clock.set(parse_instant("2026-07-16T08:00"))
    event_id = entered(portfolio, "secr", "2026-07-15T15:03", 60, target_kw=2000)
    import_meter_files(
        portfolio, [two_sites_without(tmp_path / "a.csv", lambda account, _: account == COLD_STORE)]
    )
    assert review_record(portfolio, event_id).forecast is None
    kw = np.where(np.arange(121) < 40, 900.0, 100.0)
    store_series(portfolio, SeriesKind.SITE, COLD_STORE, parse_instant("2026-07-15T14:33"), 60, kw)
    reviewed = review_record(portfolio, event_id)
    mill = reviewed.record.loads.kw[0]
    assert reviewed.forecast.reduction_kw == mill[29:32].max() - mill[59:62].min() + 800
    assert (reviewed.record.verdict, ready_records(portfolio)) == ("insufficient_data", [])
