"""Sends text, chat and paging messages through Apprise, which names each service by an address."""

import re
from typing import Any

from derdesk.base.errors import InputError
from derdesk.market.mail import Mail
from derdesk.messaging.errors import DeliveryError, MessageRefusedError

# In a service's address, this stands for each recipient's number.
PHONE = "{phone}"
_SAMPLE_PHONE = "12025550100"


def check_service_address(url: str) -> None:
    if _load(url.replace(PHONE, _SAMPLE_PHONE)) is None:
        raise InputError("Apprise does not know this address. See its list of services.", field="url")


def parse_phone(text: str) -> str | None:
    """Its digits, with the country code. None for a number with an extension, which takes no texts."""
    if not re.fullmatch(r"\+?[0-9 ().-]+", text := text.strip()):
        return None
    digits = re.sub(r"\D", "", text)
    if len(digits) == 10 and not text.startswith("+"):
        return f"1{digits}"
    return digits if 10 <= len(digits) <= 15 else None


def send_by_service(url: str, mail: Mail) -> None:
    from apprise import Apprise, NotifyFormat

    service = _load(url.replace(PHONE, mail.to))
    if service is None:
        raise MessageRefusedError(f"The address of {mail.service} is not one that Apprise knows.")
    if not Apprise(service).notify(body=mail.body, title=mail.subject, body_format=NotifyFormat.TEXT):
        raise DeliveryError(f"{mail.service} did not take the message. Check its address and account.")


def _load(url: str) -> Any:
    from apprise import Apprise

    return Apprise.instantiate(url)
