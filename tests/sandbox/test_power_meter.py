"""The sandbox judges each value on its own, as PJM's sample replies show Power Meter doing."""

import pytest

from derdesk.pjm.errors import RefusedError
from derdesk.pjm.power_meter import client

NAMESPACE = "http://www.pjm.com/soa/schemas/external/pm/v1"


def upload(rig, content, path=client.DAILY_SUBMISSION, declaration="xmlns:pm", organisation=""):
    root = "pm:SubmittedMeterValues" if ":" in declaration else "SubmittedMeterValues"
    account = f"<meterAccount><meterAccountID>20001</meterAccountID>{content}</meterAccount>"
    document = f'<{root} {declaration}="{NAMESPACE}">{account}</{root}>'
    return client.upload(rig.desk.pjm.session(), path, document.encode(), organisation)


def value(mw="1", day="2026-07-14", start="10:00", end="11:00"):
    times = f"<startDate>{day}T{start}:00-04:00</startDate><endDate>{day}T{end}:00-04:00</endDate>"
    return f"<intervalValue>{times}<mw>{mw}</mw></intervalValue>"


def test_bad_values_are_refused_and_the_good_one_kept(portfolio, rig):
    bad = {
        value("3.0012"): "three decimals",
        value("-10000"): "within 10,000",
        value("NaN"): "must be numbers",
        value(end="10:15"): "one whole hour",
        value(start="10:30", end="11:30"): "one whole hour",
        value(day="2026-07-15"): "outside of the submission interval",
        value(day="2026-07-01"): "outside of the submission interval",
        value(day="soon"): "not a date",
    }
    result = upload(rig, f"<meterValues>{value('9999.999')}{''.join(bad)}</meterValues>")
    assert result.saved == 1
    assert all(cause in line for cause, line in zip(bad.values(), result.refusals, strict=True))


def test_only_last_month_can_be_corrected(portfolio, rig):
    corrections = (
        f"<correctionValue><date>2026-0{month}</date><mw>-5</mw></correctionValue>" for month in (5, 6, 7)
    )
    assert [upload(rig, each, client.MONTHLY_CORRECTION).saved for each in corrections] == [0, 1, 0]


def test_a_default_namespace_or_another_organisation_is_refused(portfolio, rig):
    values = f"<meterValues>{value()}</meterValues>"
    with pytest.raises(RefusedError, match="The root must be"):
        upload(rig, values, declaration="xmlns")
    assert upload(rig, values, organisation="OTHER").saved == 0
