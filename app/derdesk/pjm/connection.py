"""Where each of PJM's services is, and how a session gets its secrets."""

from enum import StrEnum
from typing import Protocol

from derdesk.market.connection import Connection, Credential, Environment
from derdesk.pjm.errors import NotSentError


class PjmService(StrEnum):
    """One of PJM's web services."""

    SIGN_ON = "Sign-on"
    DR_HUB = "DR Hub"
    MARKETS_GATEWAY = "Markets Gateway"
    POWER_METER = "Power Meter"
    DATA_MINER = "Data Miner"
    EMERGENCY_PROCEDURES = "Emergency Procedures"
    MSRS = "MSRS"


# Production host, training host, base path.
_ADDRESSES = {
    PjmService.SIGN_ON: ("sso", "ssotrain", "/access"),
    PjmService.DR_HUB: ("drhub", "drhubtrain", "/drhub/rest/secure"),
    PjmService.MARKETS_GATEWAY: ("marketsgateway", "marketsgatewaytrain", "/marketsgateway/xml"),
    PjmService.POWER_METER: ("powermeter", "powermetertrain", "/powermeter/rest/secure"),
    PjmService.DATA_MINER: ("api", "api", "/api/v1"),
    PjmService.EMERGENCY_PROCEDURES: ("emergencyprocedures", "emergencyprocedures", "/ep/rest/public"),
    PjmService.MSRS: ("msrs", "msrstrain", "/msrs/rest/secure"),
}


class CredentialSource(Protocol):
    """Hands a session each secret when it is first needed, and remembers a refusal beyond this process."""

    def get(self, credential: Credential) -> str:
        """Raises `NotSentError` if nobody has given it."""

    def is_refused(self) -> bool: ...

    def note_refusal(self) -> None: ...


def base_url(connection: Connection, service: PjmService) -> str:
    if connection.environment is Environment.SANDBOX and not connection.server:
        raise NotSentError("The sandbox's address is not set. Set it under Settings › Connection.")
    production, training, path = _ADDRESSES[service]
    host = training if connection.environment is Environment.TRAINING else production
    return (connection.server.rstrip("/") or f"https://{host}.pjm.com") + path
