"""The outbox for people. Any area queues a message here; it goes once, and its fate is kept."""

from derdesk.desk.mail.accounts import require_mail_server
from derdesk.desk.mail.outbox import deliver_mail, find_mail, queue_mail

__all__ = ["deliver_mail", "find_mail", "queue_mail", "require_mail_server"]
