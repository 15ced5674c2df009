"""Every one of PJM's Power Meter samples is read, though several fail PJM's own schema."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.pjm.errors import OutcomeUnknownError, RefusedError
from derdesk.pjm.power_meter.documents import daily_submission
from derdesk.pjm.power_meter.replies import read_accounts, read_upload_result
from tests.support.files import shared

START = datetime(2026, 7, 14, 4, tzinfo=UTC)


def sample(name):
    return shared(f"pjm/samples/powermeter/{name}.xml").read_bytes()


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_failure_is_read_line_by_line(number):
    reply = sample(f"hourlyMeterValues-result{number}")
    result = read_upload_result(reply)
    assert 0 < result.saved == reply.count(b"Saved the value") < 48
    assert result.saved + len(result.refusals) == 48
    assert any("20047" in line and "greater than -10,000" in line for line in result.refusals)


def test_a_correction_with_a_warning_is_still_saved():
    result = read_upload_result(sample("monthlyCorrection-result"))
    assert (result.saved, len(result.refusals), len(result.warnings)) == (3, 4, 2)


@pytest.mark.parametrize("style", ["GMT", "Offset"])
@pytest.mark.parametrize(("day", "hours"), [("EDT", 24), ("EST", 24), ("LONGDAY", 25), ("SHORTDAY", 23)])
def test_submissions_are_read_with_every_hour(day, hours, style):
    assert len(read_accounts(sample(f"DailySubmission_{day}_{style}"))[0].values) == hours


def test_created_values_and_corrections_are_read():
    assert (
        read_accounts(sample("hourlyMeterValues-create"))[0].values[datetime(2013, 11, 5, 6, tzinfo=UTC), 60]
        == -1000
    )
    assert [a.correction_mwh for a in read_accounts(sample("monthlyCorrection-create"))] == [
        Decimal("-5000.0033"),
        Decimal("9965.987"),
    ]


@pytest.mark.parametrize("reply", [b"", b"<html/>", b"<UploadResults/>"])
def test_a_strange_reply_is_never_a_success(reply):
    with pytest.raises(OutcomeUnknownError):
        read_upload_result(reply)


def test_an_error_or_a_bare_failure_is_a_refusal():
    with pytest.raises(RefusedError, match="No access"):
        read_upload_result(b"<errorResponse><message>No access</message></errorResponse>")
    bare = b"<UploadResults><uploadResult><uploadStatus>Failure</uploadStatus></uploadResult></UploadResults>"
    assert len(read_upload_result(bare).refusals) == 1


@pytest.mark.parametrize("kw", [9_999_999.6, -1e7, float("inf"), 1e300, float("nan")])
def test_what_power_meter_would_refuse_is_not_written(kw):
    with pytest.raises(InputError):
        daily_submission({1: [kw]}, START)
