"""The dialogs that set up notices."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPlainTextEdit

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import merge_edits
from derdesk.desk.mail import accounts, deliver_mail
from derdesk.desk.notices import settings, shift, templates
from derdesk.desk.notices.notifier import queue_drill
from derdesk.desk.queries.portfolio import aggregations
from derdesk.desk.secrets import has_keyring
from derdesk.market.mail import Mail
from derdesk.market.notices import NoticeKind
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button
from derdesk.ui.widgets.fields import (
    CheckField,
    ChecksField,
    ChoiceField,
    NumberField,
    SecretField,
    TextField,
)
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import show_message

_NO_KEYRING = "This computer has no keyring, so it is kept only until DER Desk closes."


class LinesField(QPlainTextEdit):
    """A form field for several lines of text."""

    edited = Signal()

    def __init__(self, height: int) -> None:
        super().__init__()
        self.setFixedHeight(height)
        self.setTabChangesFocus(True)
        self.textChanged.connect(self.edited)

    def value(self) -> str:
        return self.toPlainText()

    def set_value(self, text: str) -> None:
        self.setPlainText(text)


def _edit(
    console: Console,
    title: str,
    intro: str,
    read: Callable[[Desk], Values],
    add_fields: Callable[[FormDialog], object],
    write: Callable[[Values], Sequence[str] | None],
) -> None:
    """Open a form on what `read` gives. `write` may return warnings."""
    desk = console.desk

    def show(opened: Values) -> None:
        def save(values: Values) -> Sequence[str] | None:
            merged = merge_edits(opened, {key: values[key] for key in opened}, read(desk))
            return write(values | merged)

        def warn(warnings: Sequence[str] | None) -> None:
            if warnings:
                show_message(console.window, "Saved, but look at this", "\n\n".join(warnings), tone="warning")

        dialog = FormDialog(console, title, "Save", save, warn, intro=intro, width=600)
        add_fields(dialog)
        for key, value in opened.items():
            dialog.form.fields[key].set_value(value)
        dialog.open()

    console.fetch(console.window, lambda: read(desk), show)


def _warn_of_keyring(secret: str) -> list[str]:
    return [_NO_KEYRING] if secret and not has_keyring() else []


def edit_aggregations(console: Console, names: Sequence[str]) -> None:
    desk = console.desk

    def read(desk: Desk) -> Values:
        chosen = settings.notice_settings(desk)
        enabled = [each.name for each in aggregations(desk) if each.id in chosen.enabled]
        return {"enabled": enabled, "escalate_minutes": chosen.escalate_minutes}

    def add_fields(dialog: FormDialog) -> None:
        checks = dialog.form.add("enabled", "Aggregations", ChecksField(names))
        note = "Then a silent site's next contact is told too"
        dialog.form.add(
            "escalate_minutes", "Wait for an answer", NumberField("min", required=True), note=note
        )
        dialog.body.addWidget(button("Choose all", lambda: checks.set_value(names), role="quiet"))

    def write(values: Values) -> list[str]:
        with desk.transaction():
            stored = read(desk)
            if values["escalate_minutes"] != stored["escalate_minutes"]:
                settings.set_escalation(desk, values["escalate_minutes"])
            changed = sorted({*values["enabled"]} ^ {*stored["enabled"]})
            found = [settings.set_enabled(desk, name, name in values["enabled"]) for name in changed]
        return list(dict.fromkeys(text for warnings in found for text in warnings))[:5]

    intro = "Their contacts are told of every event, starting with any that is running now."
    _edit(console, "Whose sites are told", intro, read, add_fields, write)


def edit_mail_server(console: Console) -> None:
    def read(desk: Desk) -> Values:
        server = accounts.mail_server(desk)
        return {"url": server.url if server else "", "sender": server.sender if server else ""}

    def add_fields(dialog: FormDialog) -> None:
        dialog.form.add("url", "Server", TextField(hint="smtp://user@mail.example.com:587", required=True))
        dialog.form.add("sender", "From", TextField(hint="desk@example.com", required=True))
        dialog.form.add("password", "Password", SecretField(hint="Leave empty to keep it"))

    def write(values: Values) -> list[str]:
        accounts.set_mail_server(console.desk, values["url"], values["sender"], values["password"])
        return _warn_of_keyring(values["password"])

    intro = "A server that is not on this computer must offer STARTTLS. For port 465, write smtps://."
    _edit(console, "Mail server", intro, read, add_fields, write)


def edit_service(console: Console) -> None:
    def add_fields(dialog: FormDialog) -> None:
        dialog.form.add("name", "Name", TextField(hint="Texts", required=True))
        note = "Like twilio://SID:TOKEN@FROM/{phone}. With {phone}, every contact's number gets a text"
        dialog.form.add("url", "Apprise address", SecretField(), note=note)
        dialog.form.add("remove", "", CheckField("Remove the service of this name"))

    def write(values: Values) -> list[str]:
        if values["remove"]:
            accounts.remove_service(console.desk, values["name"])
            return []
        accounts.save_service(console.desk, values["name"], values["url"])
        return _warn_of_keyring(values["url"])

    intro = "To use a chat or paging service, put its name in a contact's Email or in the on-call list."
    _edit(console, "Text, chat or paging service", intro, lambda _: {}, add_fields, write)


def edit_page(console: Console) -> None:
    def read(desk: Desk) -> Values:
        chosen = settings.notice_settings(desk)
        return {key: getattr(chosen, key) for key in ("page_url", "page_port", "page_host")}

    def add_fields(dialog: FormDialog) -> None:
        dialog.form.add("page_url", "Public address", TextField(hint="https://answer.example.com"))
        dialog.form.add("page_port", "Port", NumberField(least=1, most=65535))
        note = "Change it only if the proxy is on another computer"
        dialog.form.add("page_host", "Listen on", TextField(required=True), note=note)

    def write(values: Values) -> None:
        port = values["page_port"]
        if port is not None and port != int(port):
            raise InputError("A port is a whole number.", field="page_port")
        settings.set_page(console.desk, values["page_url"], port and int(port), values["page_host"])

    intro = "Sites confirm or decline on this page. The manual shows how to publish it behind a TLS proxy."
    _edit(console, "Answer page", intro, read, add_fields, write)


def edit_on_call(console: Console) -> None:
    def read(desk: Desk) -> Values:
        chosen = settings.notice_settings(desk)
        return {"on_call": "\n".join(chosen.on_call), "alarm_minutes": chosen.alarm_minutes}

    def add_fields(dialog: FormDialog) -> None:
        note = "One e-mail address, phone number or service to a line, in order"
        dialog.form.add("on_call", "On call", LinesField(90), note=note)
        dialog.form.add("alarm_minutes", "Wait before each", NumberField("min", required=True))

    def write(values: Values) -> None:
        shift.set_on_call(console.desk, values["on_call"].splitlines(), values["alarm_minutes"])

    _edit(console, "On call", "They get the alarms that nobody acknowledges.", read, add_fields, write)


def edit_monitor(console: Console) -> None:
    def add_fields(dialog: FormDialog) -> None:
        dialog.form.add("url", "Address", TextField(hint="https://monitor.example.com/ping/KEY"))
        dialog.form.add("off", "", CheckField("Stop calling it"))

    def write(values: Values) -> list[str]:
        if not (values["url"] or values["off"]):
            raise InputError("Fill this in.", field="url")
        shift.set_monitor(console.desk, url := "" if values["off"] else values["url"])
        return _warn_of_keyring(url)

    intro = "DER Desk calls this address every minute. Set your monitor to alert you when the calls stop."
    _edit(console, "Outside monitor", intro, lambda _: {}, add_fields, write)


def edit_template(console: Console, kind: NoticeKind) -> None:
    def add_fields(dialog: FormDialog) -> None:
        subject = dialog.form.add("subject", "Subject", TextField(required=True))
        body = dialog.form.add("body", "Text", LinesField(220))

        def reset() -> None:
            subject.set_value(templates.DEFAULTS[kind].subject)
            body.set_value(templates.DEFAULTS[kind].body)

        dialog.body.addWidget(button("Use the original wording", reset, role="quiet"))

    _edit(
        console,
        f"Wording: {kind.label}",
        f"Filled in for each site: {' '.join(f'{{{name}}}' for name in templates.PLACEHOLDERS)}",
        lambda desk: dict(vars(templates.list_templates(desk)[kind])),
        add_fields,
        lambda values: templates.save_template(console.desk, kind, templates.NoticeTemplate(**values)),
    )


def report_sent(console: Console, sent: Sequence[Mail]) -> None:
    if unsent := [mail for mail in sent if mail.detail]:
        text = f"{counted(len(unsent), 'message')} did not go. {unsent[0].detail}"
        show_message(console.window, "Not all went", text, tone="error")
    else:
        console.notify(f"Sent {counted(len(sent), 'message')}")


def send_drill(console: Console, names: Sequence[str]) -> None:
    desk = console.desk
    dialog = FormDialog(
        console,
        "Send a drill",
        "Send",
        lambda values: deliver_mail(desk, queue_drill(desk, values["aggregation"])),
        lambda sent: report_sent(console, sent),
        intro="Every contact of its sites gets a notice that asks for an answer, and for no reduction.",
    )
    dialog.form.add("aggregation", "Aggregation", ChoiceField(names))
    dialog.open()


def send_test(console: Console) -> None:
    dialog = FormDialog(
        console,
        "Send a test",
        "Send",
        lambda values: shift.send_test(console.desk, values["to"]),
        lambda sent: report_sent(console, sent),
    )
    dialog.form.add("to", "To", TextField(hint="An e-mail address, phone number or service", required=True))
    dialog.open()
