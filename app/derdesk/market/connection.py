"""A connection to PJM: which environment, and who we are to it. It holds no secret."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


class Environment(StrEnum):
    """The PJM environment that a connection reaches."""

    SANDBOX = "sandbox"
    TRAINING = "training"
    PRODUCTION = "production"


@dataclass(frozen=True)
class ProtocolDetail:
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
    """The settings of a connection to PJM.

    With a `server`, such as `https://127.0.0.1:8443`, every service is there and not on PJM's hosts.
    """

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

    @property
    def cookie_name(self) -> str:
        return "pjmauthtrain" if self.environment is Environment.TRAINING else "pjmauth"

    def detail(self, detail: ProtocolDetail) -> str:
        return self.details.get(detail.key, detail.default)


class Credential(StrEnum):
    """A kind of secret that a connection keeps in the keyring."""

    PASSWORD = "password"
    CERTIFICATE_PASSWORD = "certificate-password"
    DATA_MINER_KEY = "data-miner-key"
    PROXY_PASSWORD = "proxy-password"
