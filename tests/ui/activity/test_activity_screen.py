"""The outbox and the audit trail, by clicking."""

import pytest

from tests.support.trust import Notes
from tests.support.user import cells


@pytest.fixture
def notes(rig):
    return Notes(rig)


def test_one_refused_message_is_sent_again_and_another_discarded(notes, ui):
    for subject in ("a", "b"):
        notes.faults.arm("refusal")
        message_id = notes.queue(f"for {subject}", subject)
        notes.deliver(message_id)
    tab = ui.go("activity", message=message_id).messages
    assert tab.sent.toPlainText() == "for b"
    ui.click("Discard")
    ui.click("Discard")
    ui.pick_row(tab.table, lambda message: message.subject == "a")
    ui.click("Send again")
    ui.click("Send")
    assert [row[1] for row in cells(tab.table)] == ["Discarded", "Accepted"]
    assert notes.taken == [("a", "for a")]
    assert "already accepted" in ui.button("Send again").toolTip()


def test_an_action_shows_its_values_before_and_after(ui):
    ui.desk.record("safety.test", "Raised a limit", before={"limit": 1}, after={"limit": 2})
    screen = ui.go("activity")
    ui.pick_row(screen.entries, lambda entry: entry.summary == "Raised a limit")
    assert [row[1:] for row in cells(screen.changes)] == [["1", "2"]]
