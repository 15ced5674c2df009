"""The outbox for people, against a real mail server."""

import ssl
import threading
from datetime import timedelta

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from derdesk.base.errors import InputError
from derdesk.desk.alarms import open_alarms
from derdesk.desk.mail import deliver_mail, find_mail, queue_mail
from derdesk.desk.mail.accounts import MAILBOX_ONLY, set_mail_server
from derdesk.desk.mail.outbox import retry_mail
from derdesk.desk.mail.sender import send_due, settle_leftovers
from derdesk.market.mail import Attachment, Mail, MailLane
from derdesk.store import mail as stored_mail
from tests.support.mail import MailServer


def send(desk, *addresses, **fields):
    fields = {"subject": "Hello", "body": "Text", **fields}
    messages = [Mail(key=f"t:{to}", to=to, **fields) for to in addresses]
    queue_mail(desk, messages)
    return [mail.state for mail in deliver_mail(desk, [mail.key for mail in messages])]


def test_a_message_goes_once_with_its_files_and_text_stays_text(desk):
    files = (Attachment("juin é.pdf", bytes(range(256))),)
    with MailServer(desk) as server:
        for _ in range(2):
            fields = {"subject": "Café\r\nBcc: x@example.com", "body": "é\n.\nend", "attachments": files}
            assert send(desk, "Pat <pat@example.com>", **fields) == ["sent"]
    [message] = server.messages
    assert (message["Subject"], message["Bcc"]) == ("Café Bcc: x@example.com", None)
    assert message.get_body().get_content().splitlines() == ["é", ".", "end"]
    [attached] = message.iter_attachments()
    assert (attached.get_filename(), attached.get_content()) == ("juin é.pdf", bytes(range(256)))


def test_each_failure_has_its_own_fate_and_holds_up_nobody(desk):
    with MailServer(desk) as server:
        server.replies = {"gone@example.com": "550 No such user", "busy@example.com": "451 Later"}
        server.hangs_up_after = {"lost@example.com"}
        addresses = ["call Pat", *server.replies, "lost@example.com", "ok@example.com"]
        assert send(desk, *addresses) == ["failed", "failed", "queued", "unknown", "sent"]
        server.replies = {}
        assert send(desk, *addresses) == ["failed", "failed", "sent", "unknown", "sent"]
    assert [message["To"][:4] for message in server.messages] == ["lost", "ok@e", "busy"]
    assert "550 No such user" in find_mail(desk, "t:gone")[0].detail


def test_mail_waits_for_a_server_that_is_down(desk):
    with MailServer(desk) as server:
        pass
    assert send(desk, "a@example.com", "b@example.com") == ["queued", "queued"]
    assert "E-mail is not going out" in open_alarms(desk)[0].text
    with MailServer(port=server.port):
        assert send(desk, "a@example.com", "b@example.com") == ["sent", "sent"]
    assert not open_alarms(desk)


def test_one_that_a_crash_cut_off_goes_again_only_when_asked(desk):
    with MailServer(desk) as server:
        queue_mail(desk, [Mail(key="t:a@example.com", to="a@example.com", subject="s", body="b")])
        stored_mail.claim(desk.db, [find_mail(desk, "t:")[0].id], desk.now())
        desk.clock.set(desk.now() + timedelta(minutes=3))
        settle_leftovers(desk)
        assert (send(desk, "a@example.com"), server.raw) == (["unknown"], [])
        assert "may not have gone" in open_alarms(desk)[0].text
        assert [mail.state for mail in retry_mail(desk)] == ["sent"]


def test_practice_never_reaches_an_address_that_someone_could_have(desk, rig):
    with MailServer(desk) as server:
        assert send(desk, "pat@customer.localhost", "pat@example.com") == ["practice", "sent"]
        desk.save_setting(MAILBOX_ONLY, True)
        assert send(desk, "sam@example.com") == ["practice"]
    assert len(server.raw) == 1


def test_a_server_elsewhere_needs_starttls_and_a_trusted_certificate(desk, monkeypatch, tmp_path):
    monkeypatch.setattr("derdesk.messaging.addresses.is_loopback", lambda host: False)
    with MailServer(desk) as plain:
        assert (send(desk, "a@example.com"), plain.raw) == (["queued"], [])
    assert "STARTTLS" in find_mail(desk, "t:")[0].detail
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)

    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"desk", b"open sesame"), handled=False)

    with MailServer(tls_context=context, authenticator=check, auth_required=True) as server:
        set_mail_server(desk, f"smtp://desk@127.0.0.1:{server.port}", "desk@example.com")
        monkeypatch.setenv("DERDESK_SMTP_PASSWORD", "open sesame")
        assert send(desk, "a@example.com") == ["queued"]
        assert "does not trust" in find_mail(desk, "t:")[0].detail
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert send(desk, "a@example.com") == ["sent"]


@pytest.mark.parametrize(
    "url", ["localhost", "http://localhost", "smtp://localhost:x", "smtp://a:b@localhost"]
)
def test_a_bad_server_address_is_refused(desk, url):
    with pytest.raises(InputError):
        set_mail_server(desk, url, "desk@example.com")


def test_a_long_queue_goes_once_and_in_order_for_each_person_though_two_copies_send(desk):
    messages = [Mail(key=f"t:{n}", to=f"p{n % 60}@example.com", subject=str(n), body="") for n in range(120)]
    with MailServer(desk) as server:
        queue_mail(desk, messages)
        other = threading.Thread(target=deliver_mail, args=[desk, ["t:118", "t:119"]])
        other.start()
        send_due(desk, MailLane.BULK, threading.Event())
        other.join()
    order = [int(message["Subject"]) for message in server.messages]
    assert sorted(order) == list(range(120))
    assert all(order.index(n) < order.index(n + 60) for n in range(58))
