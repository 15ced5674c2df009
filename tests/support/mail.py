"""A real mail server on loopback, which keeps what it is given."""

import email
import email.policy
import time

from aiosmtpd.controller import Controller

from derdesk.desk.mail.accounts import set_mail_server


class _AnyPort(Controller):
    def _trigger_server(self):
        self.port = self.server.sockets[0].getsockname()[1]
        super()._trigger_server()


class MailServer:
    """`with MailServer(desk) as server:` makes it the desk's. `replies` maps an address to a refusal."""

    def __init__(self, desk=None, port=0, **options):
        self.raw, self.times, self.replies, self.hangs_up_after = [], [], {}, set()
        self._desk = desk
        self._controller = _AnyPort(self, "127.0.0.1", port, server_hostname="localhost", **options)

    def __enter__(self):
        self._controller.start()
        self.port = self._controller.port
        self.url = f"smtp://127.0.0.1:{self.port}"
        if self._desk:
            set_mail_server(self._desk, self.url, "desk@example.com")
        return self

    def __exit__(self, *exception):
        self._controller.stop()

    @property
    def messages(self):
        return [email.message_from_bytes(raw, policy=email.policy.default) for raw in self.raw]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.replies:
            envelope.rcpt_tos.append(address)
        return self.replies.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.raw.append(envelope.content)
        self.times.append(time.monotonic())
        if self.hangs_up_after.intersection(envelope.rcpt_tos):
            server.transport.abort()
        return "250 OK"
