"""Who is told for each site, and by which means."""

from dataclasses import dataclass
from itertools import groupby

from derdesk.desk.desk import Desk
from derdesk.desk.mail.accounts import list_services
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.mail import parse_address
from derdesk.market.parties import Contact
from derdesk.messaging.services import parse_phone


@dataclass(frozen=True, slots=True)
class Recipient:
    """One way to reach a person: an e-mail address, a number on a text service, or a chat service alone."""

    person: str
    to: str
    service: str = ""

    @property
    def key(self) -> str:
        return f"{self.service}:{self.to.casefold()}"


class AddressBook:
    """Today's contacts, as recipients."""

    def __init__(self, desk: Desk) -> None:
        self.portfolio = portfolio(desk)
        services = list_services(desk)
        self._texting = [service.name for service in services if service.takes_phone]
        self._fixed = {each.name.casefold(): each.name for each in services if not each.takes_phone}

    def name_of(self, site_id: int) -> str:
        site = self.portfolio.site(site_id)
        return site.name or next((der.name for der in self.portfolio.ders_at(site_id)), site.account)

    def steps_of(self, site_id: int) -> list[list[Recipient]]:
        """The site's order of escalation. Contacts of the same order are one step, and nobody is in two."""
        steps, seen = [], set[str]()
        contacts = self.portfolio.contacts_of(site_id)
        for _, together in groupby(contacts, lambda contact: (contact.customer_id, contact.escalation)):
            ways = {each.key: each for contact in together for each in self._ways_to(contact)}
            if step := [each for key, each in ways.items() if key not in seen]:
                steps.append(step)
            seen.update(ways)
        return steps

    def read_entry(self, person: str, text: str) -> list[Recipient]:
        """The ways to reach an e-mail address, a phone number or a service's name. None if it is none."""
        if address := parse_address(text):
            return [Recipient(person, address)]
        if service := self._fixed.get(text.casefold()):
            return [Recipient(person, "", service)]
        number = parse_phone(text) if self._texting else None
        return [Recipient(person, number, service) for service in self._texting] if number else []

    def _ways_to(self, contact: Contact) -> list[Recipient]:
        name = contact.name
        # A bad address is kept, so that its notice fails where the operator can see it.
        ways = [
            way for text in contact.emails for way in self.read_entry(name, text) or [Recipient(name, text)]
        ]
        return ways + (self.read_entry(name, contact.phone) if contact.phone else [])
