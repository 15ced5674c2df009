"""Sends e-mail by SMTP. Only a server on this computer is spoken to without TLS."""

import hashlib
import mimetypes
import smtplib
import ssl
from contextlib import suppress
from datetime import datetime
from email import encoders
from email.charset import QP, Charset
from email.header import Header
from email.mime.base import MIMEBase
from email.mime.multipart import MIMEMultipart
from email.mime.nonmultipart import MIMENonMultipart
from email.policy import compat32
from email.utils import format_datetime

from derdesk.base.system_trust import system_context, why_untrusted
from derdesk.market.mail import Mail
from derdesk.messaging.addresses import MailServer
from derdesk.messaging.errors import DeliveryError, MessageRefusedError, ReplyLostError, ServerDownError

_TIMEOUT_S = 20
_CLOSING = 421
# The older policy builds a message several times faster than the newer.
_WIRE = compat32.clone(linesep="\r\n")
_UTF8 = Charset("utf-8")
_UTF8.body_encoding = QP


class SmtpConnection:
    """One connection, opened at the first message and kept for the rest."""

    def __init__(self, server: MailServer, password: str | None) -> None:
        self._server, self._password = server, password
        self._smtp: smtplib.SMTP | None = None

    def send(self, mail: Mail, now: datetime) -> None:
        content = build_message(mail, self._server.sender, now)
        try:
            smtp = self._address(mail)
        except ServerDownError:
            # Many servers hang up after so many messages, so a new connection gets one try.
            smtp = self._address(mail)
        try:
            code, words = smtp.data(content)
        except smtplib.SMTPDataError as error:
            code, words = error.smtp_code, str(error.smtp_error).encode()
        except OSError as error:
            self.close()
            raise ReplyLostError(f"The mail server took it and then did not answer ({error}).") from error
        self._check(code, words)

    def open(self) -> smtplib.SMTP:
        if self._smtp is None:
            try:
                self._connect()
            except OSError as error:
                self.close()
                raise ServerDownError(f"The mail server {self._server.url} {_explain(error)}") from error
        assert self._smtp is not None
        return self._smtp

    def close(self) -> None:
        smtp, self._smtp = self._smtp, None
        if smtp:
            with suppress(OSError):
                smtp.quit()
            smtp.close()

    def _connect(self) -> None:
        server = self._server
        # Naming ourselves spares a look-up of this computer's name, which can take seconds.
        name = server.sender.partition("@")[2]
        if server.starts_with_tls:
            context = system_context()
            self._smtp = smtplib.SMTP_SSL(server.host, server.port, name, timeout=_TIMEOUT_S, context=context)
        else:
            self._smtp = smtplib.SMTP(server.host, server.port, name, timeout=_TIMEOUT_S)
            if not server.is_local:
                self._smtp.starttls(context=system_context())
        self._smtp.ehlo_or_helo_if_needed()
        if server.user:
            if not self._password:
                raise smtplib.SMTPAuthenticationError(0, b"")
            self._smtp.login(server.user, self._password)

    def _address(self, mail: Mail) -> smtplib.SMTP:
        smtp = self.open()
        try:
            code, words = smtp.mail(self._server.sender)
            if code != 250:
                raise smtplib.SMTPSenderRefused(code, words, self._server.sender)
            reply = smtp.rcpt(mail.to)
        except OSError as error:
            self.close()
            raise ServerDownError(f"The mail server {self._server.url} {_explain(error)}") from error
        self._check(*reply)
        return smtp

    def _check(self, code: int, words: bytes) -> None:
        if 200 <= code < 300:
            return
        with suppress(OSError):
            self.open().rset()
        text = f"The mail server said: {code} {words.decode(errors='replace')}"
        if code == _CLOSING:
            self.close()
            raise ServerDownError(text)
        raise MessageRefusedError(text) if code >= 500 else DeliveryError(text)


def _explain(error: OSError) -> str:
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return "needs a password that it accepts. Enter it again."
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return f"lacks something that is needed: {error} Nothing is sent to it unencrypted."
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"has a certificate that this computer does not trust ({why_untrusted(error)})."
    if isinstance(error, smtplib.SMTPSenderRefused):
        return f"refused the sender {error.sender} ({error.smtp_code})."
    return f"did not answer ({error.strerror or error}). Check its address and port."


def build_message(mail: Mail, sender: str, now: datetime) -> bytes:
    message: MIMEBase = MIMENonMultipart("text", "plain")
    body = "\n".join(mail.body.splitlines()) + "\n"
    is_plain = body.isascii() and max(map(len, body.split("\n"))) < 900
    message.set_payload(body, "us-ascii" if is_plain else _UTF8)
    if mail.attachments:
        message = MIMEMultipart(_subparts=[message])
    for attachment in mail.attachments:
        part = MIMEBase(*(mimetypes.guess_type(attachment.name)[0] or "application/octet-stream").split("/"))
        part.set_payload(attachment.content)
        encoders.encode_base64(part)
        part.add_header("Content-Disposition", "attachment", filename=" ".join(attachment.name.split()))
        message.attach(part)
    # A line break in a site's name must not start a header of its own.
    subject = " ".join(mail.subject.split())
    is_plain = subject.isascii() and "=?" not in subject
    message["Subject"] = subject if is_plain else Header(subject, "utf-8").encode()
    message["From"], message["To"], message["Date"] = sender, mail.to, format_datetime(now)
    # The same if it is ever sent again, so that the recipient's server can drop the copy.
    name = hashlib.sha256(f"{mail.key} {mail.queued_at} {mail.body}".encode()).hexdigest()[:32]
    message["Message-ID"] = f"<{name}@{sender.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    return message.as_bytes(policy=_WIRE)
