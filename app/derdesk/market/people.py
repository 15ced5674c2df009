"""The people who share a desk, and their roles."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    """What a person may change. Everyone may read everything."""

    VIEWER = "viewer"
    CLERK = "clerk"
    REGISTRAR = "registrar"
    OPERATOR = "operator"
    ADMINISTRATOR = "administrator"

    @property
    def duties(self) -> str:
        return _DUTIES[self]


_DUTIES = {
    Role.VIEWER: "Reads everything, and changes nothing",
    Role.CLERK: "Meter data, prices, events, compliance and settlement",
    Role.REGISTRAR: "The portfolio, registrations, capacity, meter data and prices",
    Role.OPERATOR: "Offers, overrides, control, and all enrollment and settlement",
    Role.ADMINISTRATOR: "Everything, with people, the connection, rules and restores",
}


@dataclass(frozen=True)
class Person:
    """One login on a shared desk. The database's owner is always an administrator."""

    login: str
    role: Role
    is_owner: bool = False
