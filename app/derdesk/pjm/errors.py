"""How a call to PJM can fail. The outbox treats each differently."""

from derdesk.base.errors import PjmError


class NotSentError(PjmError):
    """PJM certainly did not act on the request, so it is safe to send again."""


class RateLimitedError(NotSentError):
    """PJM asked us to wait (HTTP 429)."""

    def __init__(self, message: str, retry_after_s: float) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class SignOnRefusedError(NotSentError):
    """The password or certificate was refused. It is not tried again, lest the account be locked."""


class OutcomeUnknownError(PjmError):
    """The request left, and no usable reply came back. PJM may or may not have acted on it."""


class RefusedError(PjmError):
    """PJM read the request and said no. `status` and `body` are its reply, where HTTP carried the refusal."""

    def __init__(self, message: str, status: int | None = None, body: bytes = b"") -> None:
        super().__init__(message)
        self.status, self.body = status, body
