"""Every message for PJM against every fault.

The judge is the sandbox: once the fault has passed, it must hold what it holds after an untroubled run,
having acted on just as many requests.
"""

from dataclasses import dataclass

from derdesk.desk.alarms import open_alarms
from derdesk.market.messages import WAITING, MessageState
from derdesk.sandbox.faults import SandboxFault
from tests.faults.actions import DOCUMENT, HOURLY_LOAD, POLL
from tests.faults.stage import open_stage
from tests.support.trust import change_connection, eventually

# These last until the client gives up, so they take seconds each.
STALLS = (SandboxFault.TIME_OUT, SandboxFault.DRIP, SandboxFault.SLOW)
_SHORT_TIMEOUT_S = 2


@dataclass(frozen=True)
class Untroubled:
    holds: dict
    writes: list
    kinds: set


def untroubled(action, root):
    with open_stage(root / "work", action.prepared(root)) as stage:
        earlier, before = len(stage.messages()), stage.pjm_holds()
        stage.do(*action.command)
        sent = stage.messages()[earlier:]
        assert {message.state for message in sent} == {MessageState.ACCEPTED}, sent
        assert stage.pjm_holds() != before
        return Untroubled(stage.pjm_holds(), stage.writes(), {message.kind for message in sent})


def meet_fault(action, fault, root, expected):
    """How the desk got over it, in a few words. Raises `AssertionError` if it did not."""
    with open_stage(root / "work", action.prepared(root)) as stage:
        if fault in STALLS:
            change_connection(stage.desk, reply_timeout_s=_SHORT_TIMEOUT_S)
        earlier = len(stage.messages())
        # PJM refuses a message for what it says, and so would refuse it again.
        times = None if fault is SandboxFault.REFUSAL else 1
        switch = stage.sandbox.server.faults.arm(fault, path=action.path, times=times)
        code, printed = stage.run(*action.command)
        assert switch.reached.is_set(), f"The fault was never met: {printed}"
        assert "unexpected" not in printed, printed
        is_through = {message.state for message in stage.messages()[earlier:]} == {MessageState.ACCEPTED}
        # A poll's job is to hear of events, which it has done even if the acknowledgement must wait.
        assert code == (0 if is_through else 3) or action is POLL, f"Exit {code}: {printed}"
        stage.sandbox.server.faults.clear()
        eventually(lambda: not stage.sandbox.server.clients)
        outcome = _recover(stage, action, fault, expected)
        assert stage.writes() == expected.writes, f"PJM acted on {stage.writes()}"
        assert stage.pjm_holds() == expected.holds, "PJM holds something else"
        return outcome


def _recover(stage, action, fault, expected):
    """Do what the background sender would, and then what the desk asks of the user."""
    if fault is SandboxFault.REFUSED_PASSWORD:
        stage.run("outbox", "send")
        assert (stage.sandbox.server.sign_on.attempts, stage.writes()) == (0, []), "The password was retried"
        stage.do("connection", "check", "--try-again")
        stage.do(*(("outbox", "send") if _in(stage, WAITING) else action.command))
        if action is HOURLY_LOAD:  # the command's last step, which makes the sandbox open a settlement
            stage.do("settlement", "download")
        assert not _in(stage, (*WAITING, MessageState.REFUSED, MessageState.HELD))
        return "stopped, then sent"
    was_waiting = bool(_in(stage, WAITING))
    stage.run("outbox", "send")
    assert not _in(stage, WAITING), _in(stage, WAITING)
    stopped = _in(stage, (MessageState.REFUSED, MessageState.HELD))
    if not stopped:
        return "sent later" if was_waiting else "through at once"
    # DR Hub has no way to read a document back.
    assert fault is SandboxFault.REFUSAL or action is DOCUMENT, stopped
    assert all(any(one.summary in alarm.text for alarm in open_alarms(stage.desk)) for one in stopped)
    if stage.writes() != expected.writes:
        for message in stopped:
            stage.do("outbox", "retry", message.id)
    return f"{stopped[0].state}, with an alarm"


def _in(stage, states):
    return [message for message in stage.messages() if message.state in states]
