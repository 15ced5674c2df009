"""Tells an outside monitor that the desk is alive."""

from derdesk.messaging.errors import DeliveryError

_TIMEOUT_S = 10


def ping_monitor(url: str) -> None:
    import requests

    try:
        with requests.get(url, timeout=_TIMEOUT_S, allow_redirects=False, stream=True) as reply:
            status = reply.status_code
    except requests.RequestException as error:
        # The library's own words would repeat the address, which is a secret.
        raise DeliveryError(f"The outside monitor did not answer ({type(error).__name__}).") from None
    if not 200 <= status < 300:
        raise DeliveryError(f"The outside monitor answered HTTP {status}. Check its address.")
