"""Sends hourly data and corrections to PJM, and keeps what it said about each value."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from derdesk.base.wording import counted
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.desk.desk import Desk
from derdesk.market.clock import operating_day
from derdesk.market.messages import Message
from derdesk.market.settlement.submissions import SubmissionChannel
from derdesk.pjm.drhub import meter_data, uploads
from derdesk.pjm.power_meter import client
from derdesk.pjm.power_meter.replies import read_accounts
from derdesk.pjm.session import Session
from derdesk.store.settlement import submissions

KINDS = {
    SubmissionChannel.POWER_METER: "settlement.injections",
    SubmissionChannel.DR_HUB: "settlement.load",
    SubmissionChannel.CORRECTION: "settlement.correction",
}
_FOUND = PjmReply(True, detail="PJM holds every value.")


def _send_to_power_meter(path: str, desk: Desk, session: Session, message: Message) -> PjmReply:
    result = client.upload(session, path, message.body, message.organisation)
    return _outcome(desk, message, result.saved, result.refusals, "value", result.warnings)


def _send_to_dr_hub(desk: Desk, session: Session, message: Message) -> PjmReply:
    reply = uploads.upload(
        session, meter_data.DAILY_UPLOAD_PATH, message.body, organisation=message.organisation
    )
    problems = [
        ", ".join(filter(None, [error.account, str(operating_day(error.at)) if error.at else "", error.text]))
        for error in reply.errors
    ]
    # Only an echo, which marks each refused day, shows that the other days were kept.
    is_echo = bool(reply.errors) and all(error.at for error in reply.errors)
    saved = meter_data.count_site_days(message.body) - len(problems) if reply.accepted or is_echo else 0
    if not reply.accepted and not problems:
        problems = [reply.detail or "DR Hub gave no reason."]
    return _outcome(desk, message, saved, problems, "site-day")


def _outcome(
    desk: Desk, message: Message, saved: int, problems: Sequence[str], noun: str, warnings: Sequence[str] = ()
) -> PjmReply:
    with desk.transaction():
        submissions.save_reply(desk.db, message.id, saved, problems)
    if not problems:
        return PjmReply(True, detail=" ".join([f"{counted(saved, noun)} saved.", *warnings[:3]]))
    extent = (
        f"Only partly accepted: {counted(saved, noun)} saved and {len(problems):,} refused. " if saved else ""
    )
    return PjmReply(False, detail=extent + problems[0])


def _find_injections(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    sent = read_accounts(message.body)
    days = [operating_day(start) for account in sent for start, _ in account.values]
    try:
        held = client.fetch_values(session, min(days), max(days), message.organisation, [a.id for a in sent])
    except client.AbsentAccountError:
        return None  # sending values again does no harm, and Power Meter then says what is wrong
    matches = (account.values.items() <= held[account.id].values.items() for account in sent)
    return _FOUND if all(matches) else None


def _find_correction(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    month = date.fromisoformat(message.context["month"])
    held = client.fetch_corrections(session, month, message.organisation)
    sent = read_accounts(message.body)
    return _FOUND if all(held.get(a.id) == a.correction_mwh for a in sent) else None


def _find_load(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    return _FOUND if meter_data.has_hourly_data(session, message.body, message.organisation) else None


def _settled(desk: Desk, message: Message) -> None:
    desk.touch("settlement")


HANDLERS = {
    KINDS[channel]: MessageHandler(send=send, read_back=read_back, settled=_settled)
    for channel, send, read_back in (
        (
            SubmissionChannel.POWER_METER,
            partial(_send_to_power_meter, client.DAILY_SUBMISSION),
            _find_injections,
        ),
        (
            SubmissionChannel.CORRECTION,
            partial(_send_to_power_meter, client.MONTHLY_CORRECTION),
            _find_correction,
        ),
        (SubmissionChannel.DR_HUB, _send_to_dr_hub, _find_load),
    )
}
