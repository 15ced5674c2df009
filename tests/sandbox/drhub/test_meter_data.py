from datetime import date

import numpy as np
import pytest

from derdesk.base.safe_xml import to_bytes
from derdesk.market.clock import parse_instant
from derdesk.market.readings import Loads
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.meter_data import daily_document, interval_document
from derdesk.pjm.drhub.uploads import upload
from derdesk.pjm.errors import RefusedError
from derdesk.sandbox.drhub.meter_data import stored_hours, stored_minutes
from tests.support.compliance import MILL
from tests.support.files import assert_valid

LONG_DAY = date(2026, 11, 1)


@pytest.fixture
def session(portfolio, rig):
    rig.set_time("2026-11-02T09:00")
    return rig.desk.pjm.session()


def test_a_25_hour_day_is_kept_and_a_strangers_is_marked(session, rig):
    loads = Loads.measured([MILL, "999"], parse_instant("2026-11-01T00:00"), 60, np.arange(50.0))
    reply = upload(session, "/upload/meterdata/daily", daily_document(loads, 7271))
    assert (reply.accepted, [remark.account for remark in reply.errors]) == (False, ["999"])
    assert stored_hours(rig.world, MILL, LONG_DAY) == {hour: hour - 1 for hour in range(1, 26)}
    query = {"registrationId": 7271, **wire.day_range(LONG_DAY, LONG_DAY)}
    downloaded = wire.download(session, "/download/meterdata/daily", query)
    assert len(downloaded.findall(".//hourValueMeasurement")) == 25
    for document in (reply.root, downloaded):
        assert_valid(to_bytes(document))


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (b">KW<", b">MW<", "unit KW"),
        (b">2<", b">NaN<", "must be a number"),
        (b"12:01:00", b"12:01:30", "whole minute"),
        (b"2026-11-01T12:01", b"2026-11-03T12:01", "future"),
        (b">7271<", b">7<", "no registration 7"),
    ],
)
def test_one_bad_minute_refuses_the_whole_file(session, rig, old, new, reason):
    document = interval_document(Loads.measured([MILL], parse_instant("2026-11-01T12:00"), 1, [[1, 2]]), 7271)
    reply = upload(session, "/upload/meterdata/interval", document.replace(old, new))
    assert (reply.accepted, stored_minutes(rig.world, MILL, LONG_DAY)) == (False, {})
    assert reason in reply.detail


def test_a_default_namespace_is_refused(session):
    body = b'<intervalDataList xmlns="http://drhub.pjm.com/"><intervalData/></intervalDataList>'
    with pytest.raises(RefusedError, match="Only the root"):
        upload(session, "/upload/meterdata/interval", body)
