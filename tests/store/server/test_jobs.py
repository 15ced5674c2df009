"""Each role can do its own work through to the end, with a leader to send it."""

import pytest

from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.market.messages import MessageState
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.store import outbox
from tests.support.files import CASES

pytestmark = pytest.mark.sqlite_file


@pytest.fixture
def desk(team):
    import_portfolio(team.owner, CASES / "portfolio-factors.csv")
    return team.owner


def test_a_clerk_and_a_registrar_queue_what_an_operator_sends(team, rig, cli):
    for role in ("clerk", "registrar", "operator"):
        team.add(role)

    def do(role, *command):
        ran = cli("--db", team.address(role), *command)
        assert ran.code in (0, 3) and "your role" not in ran.err + ran.out, (command, ran)
        assert cli("--db", team.address("operator"), "outbox", "send").code == 0

    do("operator", "offer", "build", "DERA 1")
    do("operator", "offer", "submit", "DERA 1")
    do("registrar", "portfolio", "remove", "00000000001")
    do("registrar", "registration", "drhub", "send", "DERA 3")
    rig.set_time("2026-07-15T15:03:27")
    trigger_event(rig.world, "secr", "7271", start=rig.world.now(), minutes=60, target_kw=2346)
    do("clerk", "event", "poll")
    rig.set_time("2026-07-16T08:00")
    do("clerk", "event", "poll")
    do("clerk", "meter", "import", CASES / "secr-two-sites.csv")
    do("clerk", "compliance", "upload")
    do("clerk", "settlement", "download")
    do("clerk", "settlement", "close", "--month", "2026-06", "--accept-gaps")
    sent = outbox.find(rig.desk.db)
    assert {one.state for one in sent} == {MessageState.ACCEPTED}
    areas = {one.kind.partition(".")[0] for one in sent}
    assert areas == {"offers", "overrides", "registration", "events", "compliance"}
