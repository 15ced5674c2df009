import pytest

from derdesk.sandbox.server import SandboxServer
from tests.support.files import assert_valid, shared

CONFIRMED = [
    {"type": "SYNCHRONIZED_RESERVE", "status": "CONFIRMED", "verdict": "pass"},
    {"type": "SECONDARY_RESERVE", "status": "CONFIRMED", "verdict": "pass"},
    {"type": "LOAD_MANAGEMENT", "status": "CONFIRMED", "verdict": "pass"},
]


def test_it_plays_the_day_and_leaves_the_users_database_alone(cli, tmp_path):
    ran = cli("demo", "--headless", "--json")
    day = ran.json
    assert day.pop("telemetry_samples") > 0
    assert day == {
        "offers_accepted": 9,
        "overrides_applied": 1,
        "events_acknowledged": 3,
        "compliance": CONFIRMED,
    }
    assert not (tmp_path / "desk.db").exists() and "Traceback" not in ran.err


@pytest.mark.parametrize("day", ["2026-11-01", "2026-03-07"], ids=["25 hours", "offering for 23 hours"])
def test_every_dr_hub_document_of_the_day_is_valid(cli, monkeypatch, day):
    shared("pjm/schemas/drhub-app.xsd")
    documents, answer = [], SandboxServer.answer

    def listen(server, request, *rest):
        response = answer(server, request, *rest)
        if request.path.startswith("/drhub/"):
            documents.extend(body for body in (request.body, response.body) if body)
        return response

    monkeypatch.setattr(SandboxServer, "answer", listen)
    monkeypatch.setenv("DERDESK_NOW", f"{day}T15:00")
    assert cli("demo", "--headless", "--json").json["compliance"] == CONFIRMED
    for root in (b":events", b":intervalDataList", b":dailyDataList", b":compliances"):
        assert any(root in document for document in documents)
    for document in documents:
        assert_valid(document, "esuite.xsd" if b"uploadResponse" in document else "drhub-app.xsd")
