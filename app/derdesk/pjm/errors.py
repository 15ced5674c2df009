"""How a call to PJM can fail. The outbox treats each differently."""

from derdesk.base.errors import PjmError


class NotSentError(PjmError):
    """PJM certainly did not act on the request, so it is safe to send again."""


class SignOnRefusedError(NotSentError):
    """The password or certificate was refused. It is not tried again, lest the account be locked."""


class OutcomeUnknownError(PjmError):
    """The request left, and no usable reply came back. PJM may or may not have acted on it."""


class RefusedError(PjmError):
    """PJM read the request and said no."""
