"""Which sites have been told of an event, and what they answered."""

from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.market.mail import MailState
from derdesk.market.notices import Answer, ResponseState, SiteAnswer, SiteResponse
from derdesk.store import notices
from derdesk.store.columns import from_stored_or_none

_SENDING = SiteResponse(state=ResponseState.SENDING)
_UNREACHED = SiteResponse(state=ResponseState.UNREACHED)


@cached_until_changed("notices", most=64)
def site_responses(desk: Desk, event_id: int) -> dict[int, SiteResponse]:
    """By site id. A site that is absent has not been told. The result is shared: do not alter it."""
    found: dict[int, SiteResponse] = {}
    for site_id, stored_state, settled_at in notices.list_fates(desk.db, event_id):
        state, so_far = MailState(stored_state), found.get(site_id, _UNREACHED)
        if so_far.told_at:
            continue
        if state.is_delivered:
            found[site_id] = SiteResponse(state=ResponseState.TOLD, told_at=from_stored_or_none(settled_at))
        else:
            found[site_id] = _SENDING if state.is_waiting else so_far
    for site_id, answer in latest_answers(desk, event_id).items():
        so_far = found.get(site_id, _UNREACHED)
        found[site_id] = (
            so_far
            if answer.answer is Answer.NO_ANSWER
            else SiteResponse(
                state=ResponseState(answer.answer.value),
                told_at=so_far.told_at or answer.at,
                answered_at=answer.at,
                answered_by=answer.person,
                reason=answer.reason,
                by_phone=answer.by_phone,
            )
        )
    return found


@cached_until_changed("answers", most=256)
def latest_answers(desk: Desk, event_id: int) -> dict[int, SiteAnswer]:
    """By site id. A call that nobody picked up does not undo an answer."""
    latest: dict[int, SiteAnswer] = {}
    for answer in notices.list_answers(desk.db, event_id):
        if answer.answer is not Answer.NO_ANSWER or answer.site_id not in latest:
            latest[answer.site_id] = answer
    return latest


@cached_until_changed("notices", "answers", most=64)
def confirmed_targets(desk: Desk, event_id: int) -> dict[int, float]:
    """The kW that a site had last been sent when it confirmed, by site id, if it has since been sent more."""
    answers = latest_answers(desk, event_id)
    confirmed_at = {key: each.at for key, each in answers.items() if each.answer is Answer.CONFIRMED}
    then_kw: dict[int, float] = {}
    raised = {}
    for notice in notices.of_event(desk.db, event_id) if confirmed_at else ():
        site_id, kw = notice.call.site_id, notice.call.target_kw
        if site_id not in confirmed_at or kw is None:
            continue
        if notice.mail.queued_at and notice.mail.queued_at <= confirmed_at[site_id]:
            then_kw[site_id] = kw
        elif kw > then_kw.get(site_id, kw):
            raised[site_id] = then_kw[site_id]
    return raised


def declined_sites(desk: Desk, event_id: int) -> set[int]:
    """The ids of the sites whose latest answer is that they cannot take part."""
    answers = latest_answers(desk, event_id)
    return {site_id for site_id, answer in answers.items() if answer.answer is Answer.DECLINED}
