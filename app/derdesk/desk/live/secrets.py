"""The passwords that telemetry needs, by their names in the secret store."""

from derdesk.desk.secrets import Secret
from derdesk.market.telemetry.sources import TelemetrySource

LINK_KEY_PASSWORD = Secret("dnp3 key", "password of the DNP3 link's key", "DERDESK_DNP3_KEY_PASSWORD")


def broker_password(source: TelemetrySource) -> Secret:
    """The secret that holds a source's password.

    Keyed by user and address, so that a saved password never goes to a different broker.
    """
    user = source.mqtt.username
    return Secret(f"{user} at {source.url}", f"password of {user} at {source.url}", "DERDESK_MQTT_PASSWORD")
