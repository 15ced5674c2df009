"""Where PJM is and who we are to it. A connection holds no secret."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from derdesk.pjm.errors import NotSentError


class Environment(StrEnum):
    SANDBOX = "sandbox"
    TRAINING = "training"
    PRODUCTION = "production"


class Service(StrEnum):
    SIGN_ON = "Sign-on"
    DR_HUB = "DR Hub"
    MARKETS_GATEWAY = "Markets Gateway"
    POWER_METER = "Power Meter"
    DATA_MINER = "Data Miner"
    EMERGENCY_PROCEDURES = "Emergency Procedures"


# Production host, training host, base path.
_ADDRESSES = {
    Service.SIGN_ON: ("sso", "ssotrain", "/access"),
    Service.DR_HUB: ("drhub", "drhubtrain", "/drhub/rest/secure"),
    Service.MARKETS_GATEWAY: ("marketsgateway", "marketsgatewaytrain", "/marketsgateway/xml"),
    Service.POWER_METER: ("powermeter", "powermetertrain", "/powermeter/rest/secure"),
    Service.DATA_MINER: ("api", "api", "/api/v1"),
    Service.EMERGENCY_PROCEDURES: ("emergencyprocedures", "emergencyprocedures", "/ep/rest/public"),
}


@dataclass(frozen=True)
class Detail:
    """A protocol fact that no PJM source confirms, which a connection may therefore change.

    Each service lists its own as `DETAILS` in a module named `details` or `*_details`.
    """

    key: str
    title: str
    default: str
    choices: tuple[str, ...] = ()
    how_to_confirm: str = ""


@dataclass(frozen=True, kw_only=True)
class Connection:
    """With a `server`, such as `https://127.0.0.1:8443`, every service is there and not on PJM's hosts."""

    environment: Environment
    username: str
    certificate_file: str
    server: str = ""
    ca_bundle_file: str = ""
    proxy: str = ""
    proxy_username: str = ""
    reply_timeout_s: float = 60.0
    organisations: tuple[str, ...] = ()
    details: Mapping[str, str] = field(default_factory=dict)

    def base_url(self, service: Service) -> str:
        if self.environment is Environment.SANDBOX and not self.server:
            raise NotSentError("The sandbox's address is not set. Set it under Settings › Connection.")
        production, training, path = _ADDRESSES[service]
        host = training if self.environment is Environment.TRAINING else production
        return (self.server.rstrip("/") or f"https://{host}.pjm.com") + path

    @property
    def cookie_name(self) -> str:
        return "pjmauthtrain" if self.environment is Environment.TRAINING else "pjmauth"

    def detail(self, detail: Detail) -> str:
        return self.details.get(detail.key, detail.default)


class Credential(StrEnum):
    PASSWORD = "password"
    CERTIFICATE_PASSWORD = "certificate-password"
    DATA_MINER_KEY = "data-miner-key"
    PROXY_PASSWORD = "proxy-password"


class Credentials(Protocol):
    """Hands a session each secret when it is first needed, and remembers a refusal beyond this process."""

    def get(self, credential: Credential) -> str:
        """Raises `NotSentError` if nobody has given it."""

    def is_refused(self) -> bool: ...

    def note_refusal(self) -> None: ...
