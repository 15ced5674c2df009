"""The ways in which a message for a person can fail to go."""

from derdesk.base.errors import DeskError


class DeliveryError(DeskError):
    """A message did not go, and may be tried again."""

    exit_code = 3


class ServerDownError(DeliveryError):
    """The server takes no messages at all for now."""


class MessageRefusedError(DeliveryError):
    """The server will never take this message."""


class ReplyLostError(DeliveryError):
    """The message was handed over, and no reply came. It may have gone."""


class LinkExpiredError(DeskError):
    """A notice's link was opened after its event."""
