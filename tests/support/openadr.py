"""Certificates, and openleadr's own client. Run as a module, it is a client in a process of its own."""

import asyncio
import json
import socket
import sys
from datetime import timedelta

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from derdesk.sandbox.certificates import _issue

PEM = serialization.Encoding.PEM


def write_certificates(folder, *roles):
    """`ca.pem`, and `ROLE.pem` with its key for each role."""
    folder.mkdir(exist_ok=True)
    authority = ec.generate_private_key(ec.SECP256R1())
    (folder / "ca.pem").write_bytes(_issue("CA", authority, authority).public_bytes(PEM))
    for role in roles:
        key = ec.generate_private_key(ec.SECP256R1())
        secret = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (folder / f"{role}.pem").write_bytes(_issue(role, key, authority).public_bytes(PEM) + secret)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


async def run_client(url, folder):
    """It reports 420,000 W. For each line read it polls, gives that answer, and prints the new events."""
    from openleadr import OpenADRClient
    from openleadr.objects import SamplingRate

    own, heard, answer = f"{folder}/one.pem", [], ["optIn"]
    client = OpenADRClient(
        "one", url, cert=own, key=own, ca_file=f"{folder}/ca.pem", show_fingerprint=False, allow_jitter=False
    )

    def hear(event):
        values = {
            each["signal_name"]: each["intervals"][0]["signal_payload"] for each in event["event_signals"]
        }
        about, minutes = event["event_descriptor"], event["active_period"]["duration"] / timedelta(minutes=1)
        heard.append([about["modification_number"], about["event_status"], minutes, values])
        return answer[0]

    for name in ("on_event", "on_update_event"):
        client.add_handler(name, hear)
    rate = SamplingRate(timedelta(seconds=1), timedelta(seconds=60), False)
    client.add_report(lambda: 420_000, "meter", "power_real", r_id="meter", sampling_rate=rate)
    await client.run()
    while line := await asyncio.to_thread(sys.stdin.readline):
        answer[0] = line.strip()
        await client._poll()
        print(json.dumps(heard), flush=True)
        heard.clear()
    await client.stop()


if __name__ == "__main__":
    asyncio.run(run_client(*sys.argv[1:]))
