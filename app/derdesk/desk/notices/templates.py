"""The wording of notices, which the user may change."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime, tzinfo

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.market.clock import show_day
from derdesk.market.notices import NoticeKind, SiteCall

_SETTING = "notices.templates"
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_LONGEST = {"subject": 200, "body": 10_000}
PLACEHOLDERS = ("contact", "site", "account", "event", "start", "end", "target", "answer")


@dataclass(frozen=True)
class NoticeTemplate:
    """A notice's subject and body, with placeholders such as `{site}`."""

    subject: str
    body: str

    def fill(self, values: Mapping[str, str]) -> tuple[str, str]:
        subject, body = (
            _PLACEHOLDER.sub(lambda found: values[found[1]], text) for text in vars(self).values()
        )
        return " ".join(subject.split()), body


_TERMS = "{target}\nFrom: {start}\nUntil: {end}\n\n{answer}"
DEFAULTS = {
    NoticeKind.WARNING: NoticeTemplate(
        "Get ready: {site}, {start}", "{contact},\n\nAn event is coming for {site}: {event}.\n\n" + _TERMS
    ),
    NoticeKind.START: NoticeTemplate(
        "Event at {site}: {target}",
        "{contact},\n\nAn event has been called for {site}: {event}.\n\n" + _TERMS,
    ),
    NoticeKind.CHANGE: NoticeTemplate(
        "Change at {site}: {target}",
        "{contact},\n\nThe event at {site} has changed. This replaces what we told you before.\n\n" + _TERMS,
    ),
    NoticeKind.ALL_CLEAR: NoticeTemplate(
        "All clear: {site}",
        "{contact},\n\nThe event from {start} is over or called off. {site} can run as usual. Thank you.",
    ),
    NoticeKind.DRILL: NoticeTemplate(
        "Drill, do not reduce: {site}",
        "{contact},\n\nThis is a drill, to check that our notices for {site} reach you."
        " Do not reduce your load.\n\n{answer}",
    ),
}


def list_templates(desk: Desk) -> dict[NoticeKind, NoticeTemplate]:
    saved = desk.setting(_SETTING, {})
    return {kind: NoticeTemplate(**saved[kind]) if kind in saved else DEFAULTS[kind] for kind in NoticeKind}


def save_template(desk: Desk, kind: NoticeKind, template: NoticeTemplate) -> None:
    for field, text in asdict(template).items():
        if not text.strip() or len(text) > _LONGEST[field]:
            raise InputError(f"The {field} takes 1 to {_LONGEST[field]:,} characters.", field=field)
        if unknown := [name for name in _PLACEHOLDER.findall(text) if name not in PLACEHOLDERS]:
            known = " ".join(f"{{{name}}}" for name in PLACEHOLDERS)
            raise InputError(f"There is no {{{unknown[0]}}}. Use one of {known}.", field=field)
    with desk.transaction():
        before, saved = list_templates(desk)[kind], desk.setting(_SETTING, {})
        saved.pop(kind, None)
        desk.save_setting(_SETTING, saved | ({} if template == DEFAULTS[kind] else {kind: asdict(template)}))
        desk.record("notices.template", f"Reworded the notice: {kind.label}", before=before, after=template)


def describe_call(call: SiteCall, zone: tzinfo) -> dict[str, str]:
    """The placeholders that a call fills, with its times on the site's own clock."""
    return {
        "event": call.event_name,
        "start": _show_local(call.start, zone),
        "end": _show_local(call.end, zone) if call.end else "we send the all-clear",
        "target": _describe_target(call),
    }


def _show_local(instant: datetime, zone: tzinfo) -> str:
    local = instant.astimezone(zone)
    return f"{show_day(local.date())} {local:%H:%M %Z}"


def _describe_target(call: SiteCall) -> str:
    if call.event_id is None:
        return "Do not reduce your load."
    if call.load_limit_kw is not None:
        return f"Keep your load at or below {_show_kw(call.load_limit_kw)}."
    if call.target_kw is None:
        return "Reduce your load as far as you can."
    return (
        f"Reduce your load by {_show_kw(call.target_kw)}."
        if call.target_kw
        else "Stand by. Nothing is asked yet."
    )


def _show_kw(kw: float) -> str:
    return f"{kw:,.1f}".removesuffix(".0") + " kW"
