import numpy as np
import pytest

from derdesk.market.clock import parse_instant
from derdesk.market.readings import Loads
from derdesk.pjm.drhub.compliance import locate_problems
from derdesk.pjm.drhub.meter_data import interval_document
from derdesk.pjm.drhub.uploads import read_upload_reply
from derdesk.pjm.errors import OutcomeUnknownError, RefusedError

START = parse_instant("2026-07-15T15:00")
SENT = interval_document(Loads.measured(["01", "02"], START, 1, np.arange(100.0, 106.0)), 7271)


def response(successful, kind, line=1):
    result = f"<result><type>{kind}</type><lineNumber>{line}</lineNumber><message>Odd</message></result>"
    inside = f"<successful>{successful}</successful><results>{result}</results>"
    return f"<uploadResponse>{inside}</uploadResponse>".encode()


def rows(reply):
    return [(problem.account, problem.at, problem.kw) for problem in locate_problems(reply.remarks, SENT)]


@pytest.mark.parametrize(
    ("successful", "kind", "accepted"),
    [("true", "WARN", True), ("true", "ERROR", False), ("false", "INFO", False)],
)
def test_any_error_means_it_was_not_accepted(successful, kind, accepted):
    assert read_upload_reply(response(successful, kind)).accepted is accepted


def test_either_kind_of_reply_leads_to_the_same_row():
    line = SENT[: SENT.index(b">104<")].count(b"\n") + 1
    echoed = SENT.replace(b">104</value>", b">104</value><submissionError>Odd</submissionError>")
    for reply in map(read_upload_reply, (response("false", "ERROR", line), echoed)):
        assert (reply.accepted, rows(reply)) == (False, [("02", parse_instant("2026-07-15T15:01"), 104)])
    assert read_upload_reply(SENT).accepted


@pytest.mark.parametrize("line", [1, 0, 10**9])
def test_a_line_that_is_no_row_is_still_shown(line):
    assert rows(read_upload_reply(response("false", "FATAL", line))) == [("", None, None)]


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (b"<html><body>Down for maintenance</body></html>", OutcomeUnknownError),
        (b"<uploadResponse><succ", OutcomeUnknownError),
        (b"<errorResponse><message>No</message></errorResponse>", RefusedError),
    ],
)
def test_anything_else_is_never_taken_for_success(reply, error):
    with pytest.raises(error):
        read_upload_reply(reply)
