"""Lets the simulated fleet hear of subscribers and of what is published on its broker."""

from dataclasses import dataclass
from typing import Any

from amqtt.plugins.base import BasePlugin


class BrokerPlugin(BasePlugin):  # type: ignore[misc]
    """An amqtt plugin that reports each published message and each new subscriber."""

    async def on_broker_message_broadcast(self, *, client_id: str, message: Any) -> None:
        self.config.hear(message.topic, bytes(message.data))

    async def on_broker_client_subscribed(self, **_: Any) -> None:
        self.config.greet()

    @dataclass
    class Config:
        hear: Any = None
        greet: Any = None
