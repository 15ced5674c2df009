import pytest

from derdesk.desk.events.poller import poll_events
from derdesk.desk.queries.events import active_events
from derdesk.practice.host import SandboxHost
from tests.support.live import add_priced


@pytest.fixture
def unregistered(desk):
    add_priced(desk, "Yard,dera,Engine,Y1,PECO,PECO,48819,ftm,generator,500,500,energy; sr")
    with SandboxHost(desk):
        yield desk


def test_an_aggregation_with_no_registration_id_can_be_called(unregistered, ui):
    ui.menu("drill.sr")
    ui.click("Call it")
    poll_events(unregistered)
    assert [event.title for event in active_events(unregistered)] == ["SR event, Yard"]
    ui.menu("drill.secr")
    assert "No aggregation sells SECR. Under Portfolio, add it to a DER's markets" in ui.text()
