"""`derdesk notify`: tell people of events and alarms, and record what they answer."""

import getpass
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.options import AggregationName, only_given
from derdesk.desk.desk import Desk
from derdesk.desk.mail import accounts, outbox
from derdesk.desk.notices import settings, shift, templates
from derdesk.desk.notices.overview import describe_settings, list_notices
from derdesk.desk.queries.portfolio import aggregations
from derdesk.desk.secrets import Secret, SecretLocation, locate_secret
from derdesk.market.mail import Mail, MailState
from derdesk.market.notices import Answer, NoticeKind
from derdesk.messaging.errors import DeliveryError

app = new_app("Tell people of events and alarms, and record what they answer.")

EventId = Annotated[int, typer.Argument(metavar="EVENT", help="From `event list`.")]
Limit = Annotated[int | None, typer.Option(min=1, max=10**9, help="Only so many of the newest.")]
SecretUrl = Annotated[
    str | None, typer.Argument(help="Leave it out to be asked, and keep it off the screen.")
]
_MAIL_KEYS = ("id", "to", "service", "subject", "body", "state", "detail", "queued_at", "settled_at")


@app.command()
def show() -> None:
    """How notices are set up."""
    with open_desk() as desk:
        _print_settings(desk)


@app.command()
def email(
    url: Annotated[str, typer.Argument(help="smtp://[USER@]HOST:PORT, or smtps:// for TLS from the start.")],
    sender: Annotated[str, typer.Option(metavar="ADDRESS", help="Whom the mail comes from.")],
    password: Annotated[bool, typer.Option("--password", help="Ask for the user's password.")] = False,
) -> None:
    """Set the mail server. One that is not on this computer must offer STARTTLS."""
    with open_desk() as desk:
        server = accounts.set_mail_server(desk, url, sender, _ask("Password") if password else "")
        if server.user:
            _warn_unless_kept(accounts.mail_password(server))
        _print_settings(desk)


@app.command()
def service(
    name: Annotated[str, typer.Argument(help="Your name for it, like Texts.")],
    url: SecretUrl = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove it.")] = False,
) -> None:
    """Set a text, chat or paging service by its Apprise address. {phone} stands for each contact's number."""
    with open_desk() as desk:
        if remove:
            accounts.remove_service(desk, name)
        else:
            _warn_unless_kept(accounts.save_service(desk, name, url or _ask("Address")).secret)
        _print_settings(desk)


@app.command()
def test(to: Annotated[str, typer.Argument(help="An e-mail address, phone number or service.")]) -> None:
    """Send a test message now. Exits 3 if it does not go."""
    with open_desk() as desk:
        _print_sent(shift.send_test(desk, to))


@app.command()
def enable(aggregation: AggregationName) -> None:
    """From now on, the window or `watch` tells this aggregation's contacts of its events."""
    with open_desk() as desk:
        warn(*settings.set_enabled(desk, aggregation, True))
        _print_settings(desk)


@app.command()
def disable(aggregation: AggregationName) -> None:
    """Stop telling this aggregation's contacts, and drop its notices that have not gone."""
    with open_desk() as desk:
        settings.set_enabled(desk, aggregation, False)
        _print_settings(desk)


@app.command()
def escalate(minutes: Annotated[float, typer.Argument(help="How long a site may stay silent.")]) -> None:
    """Set how soon a silent site's next contact is told."""
    with open_desk() as desk:
        settings.set_escalation(desk, minutes)
        _print_settings(desk)


@app.command()
def page(
    url: Annotated[str, typer.Option(help="Its public address. Leave out to keep it on this computer.")] = "",
    port: Annotated[int | None, typer.Option(help="The port that it listens on.")] = None,
    bind: Annotated[str, typer.Option(help="The address that it listens on.")] = settings.LOOPBACK,
) -> None:
    """Publish the page on which sites confirm or decline, behind your TLS proxy."""
    with open_desk() as desk:
        settings.set_page(desk, url, port, bind)
        _print_settings(desk)


@app.command()
def template(
    kind: NoticeKind,
    subject: Annotated[str | None, typer.Option(help="The new subject.")] = None,
    body: Annotated[str | None, typer.Option(help="The new text, or - for standard input.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Go back to the wording it came with.")] = False,
) -> None:
    """Show or change the wording of a notice."""
    changes = only_given(subject=subject, body=sys.stdin.read() if body == "-" else body)
    with open_desk() as desk:
        found = replace((templates.DEFAULTS if reset else templates.list_templates(desk))[kind], **changes)
        if reset or changes:
            templates.save_template(desk, kind, found)
    emit({"kind": kind, **vars(found)}, f"{found.subject}\n\n{found.body}")


@app.command()
def drill(aggregation: AggregationName) -> None:
    """Send a drill notice to every contact now. Exits 3 unless all go."""
    from derdesk.desk.notices.notifier import queue_drill

    with open_desk() as desk:
        _print_sent(outbox.deliver_mail(desk, queue_drill(desk, aggregation)))


@app.command("list")
def list_all(
    event: Annotated[int | None, typer.Option(min=-(2**62), max=2**62, help="Only this event's.")] = None,
    limit: Limit = None,
) -> None:
    """List the notices to sites, newest first."""
    with open_desk() as desk:
        found = list_notices(desk, event, limit)
    documents = [
        {"event": each.notice.call.event_id, "site": each.site, "account": each.account}
        | {
            "to": each.notice.mail.recipient,
            "kind": each.notice.kind,
            "target_kw": each.notice.call.target_kw,
        }
        | pick_attributes(each.notice.mail, ("id", "state", "detail", "queued_at"))
        | {"answer": each.answer and each.answer.answer, "reason": each.answer and each.answer.reason}
        for each in found
    ]
    keys = ("event", "queued_at", "site", "to", "kind", "state", "answer", "detail")
    headers = ["Event", "Queued", "Site", "To", "Notice", "State", "Answer", "Detail"]
    emit({"notices": documents}, table(headers, ([each[key] for key in keys] for each in documents)))


@app.command()
def call(
    event: EventId,
    site: Annotated[str, typer.Argument(help="Its account or name.")],
    answer: Answer,
    person: Annotated[str, typer.Option(help="Whom you spoke to.")] = "",
    reason: Annotated[str, typer.Option(help="What they said.")] = "",
) -> None:
    """Record a phone call to a site. A decline moves its kW to the others."""
    from derdesk.desk.notices.answers import find_site_id, record_call

    with open_desk() as desk:
        record_call(desk, event, find_site_id(desk, event, site), answer, person=person, reason=reason)
    emit({"event": event, "site": site, "answer": answer}, f"{site}: {answer.label.lower()}.")


@app.command()
def mailbox(limit: Limit = 50) -> None:
    """Read what practice would have sent."""
    with open_desk() as desk:
        found = outbox.recent_mail(desk, limit or 50, [MailState.PRACTICE])
    text = "\n\n----\n".join(
        f"To: {mail.recipient}\nSubject: {mail.subject}\n\n{mail.body}" for mail in found
    )
    emit({"messages": [pick_attributes(mail, _MAIL_KEYS) for mail in found]}, text or "The mailbox is empty.")


@app.command()
def retry(
    ids: Annotated[list[int] | None, typer.Argument(help="From `notify list`. Leave out for all.")] = None,
) -> None:
    """Send again the messages that failed, or may not have gone."""
    with open_desk() as desk:
        _print_sent(outbox.retry_mail(desk, ids or ()))


@app.command("on-call")
def on_call(
    who: Annotated[
        list[str] | None, typer.Argument(help="Addresses, numbers or services, in order. None stops it.")
    ] = None,
    after: Annotated[float | None, typer.Option(metavar="MINUTES", help="The wait before each.")] = None,
) -> None:
    """Say who gets the alarms that nobody acknowledges."""
    with open_desk() as desk:
        now = settings.notice_settings(desk)
        kept = now.on_call if after is not None else ()
        shift.set_on_call(desk, who or kept, now.alarm_minutes if after is None else after)
        _print_settings(desk)


@app.command()
def monitor(url: SecretUrl = None, off: Annotated[bool, typer.Option("--off", help="Stop.")] = False) -> None:
    """Call an outside monitor's address every minute, so that it can tell when the desk has died."""
    with open_desk() as desk:
        shift.set_monitor(desk, "" if off else url or _ask("Address"))
        if not off:
            _warn_unless_kept(shift.MONITOR)
        _print_settings(desk)


def _ask(title: str) -> str:
    typed = getpass.getpass(f"{title}: ") if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    if not typed:
        raise InputError(f"No {title.lower()} was given.")
    return typed


def _warn_unless_kept(secret: Secret) -> None:
    if locate_secret(secret) not in (SecretLocation.KEYRING, SecretLocation.ENVIRONMENT):
        warn(f"No keyring holds the {secret.title}. Set {secret.variable} where the window or `watch` runs.")


def _print_settings(desk: Desk) -> None:
    chosen, server = settings.notice_settings(desk), accounts.mail_server(desk)
    document = {
        "server": server and server.url,
        "sender": server and server.sender,
        "services": [each.name for each in accounts.list_services(desk)],
        "enabled": [each.name for each in aggregations(desk) if each.id in chosen.enabled],
        "page": settings.page_address(desk) or None,
        "practice": accounts.is_practice(desk),
        **pick_attributes(chosen, ("escalate_minutes", "on_call", "alarm_minutes", "monitor_host")),
    }
    emit(document, "\n".join(f"{title}: {text}" for title, text in describe_settings(desk).items()))


def _print_sent(sent: Sequence[Mail]) -> None:
    rows = [(mail.recipient, mail.state.label, mail.detail) for mail in sent]
    documents = [pick_attributes(mail, _MAIL_KEYS) for mail in sent]
    emit({"messages": documents}, table(["To", "State", "Detail"], rows))
    # One that is being sent is in the hands of the window or `watch`.
    if unsent := [mail for mail in sent if not (mail.state.is_delivered or mail.state is MailState.SENDING)]:
        raise DeliveryError(f"{counted(len(unsent), 'message')} did not go. {unsent[0].detail}")
