"""From the poll that finds an event to every site's e-mail in a local server's hands.

The mail server is another process. The baseline sends it as many e-mails with smtplib alone, storing nothing.
"""

import argparse
import multiprocessing
import smtplib
import tempfile
import time
from email.message import EmailMessage
from pathlib import Path

from derdesk.desk.desk import Desk
from derdesk.desk.events.poller import poll_events
from derdesk.desk.mail.accounts import set_mail_server
from derdesk.desk.notices.settings import set_enabled
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.clock import parse_instant
from derdesk.practice.controls import as_resource
from derdesk.practice.host import connection_to
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.sandbox import Sandbox
from tests.support.mail import MailServer
from tests.support.notices import add_sites
from tests.support.rig import NOW


def serve(pipe):
    """For each count that it is sent, it waits for so many and answers with their times and recipients."""
    with MailServer() as server:
        pipe.send(server.port)
        while count := pipe.recv():
            give_up_s = time.monotonic() + 120
            while len(server.raw) < count and time.monotonic() < give_up_s:
                time.sleep(0.1)
            recipients = {raw.partition(b"\r\nTo: ")[2].split()[0] for raw in server.raw}
            pipe.send((server.times[0], server.times[-1], len(server.raw), len(recipients)))
            server.raw.clear()
            server.times.clear()


def report(title, pipe, count, began_s):
    pipe.send(count)
    first_s, last_s, received, recipients = pipe.recv()
    print(
        f"{title}: first {first_s - began_s:.2f} s, last {last_s - began_s:.1f} s, {received} to {recipients}"
    )


def with_the_desk(folder, port, pipe, count):
    with Desk(folder / "desk.db") as desk, Sandbox(folder / "sandbox") as sandbox:
        sandbox.world.set_clock(parse_instant(NOW))
        desk.clock.setting = sandbox.world.clock.setting
        add_sites(desk, folder, count)
        desk.pjm.save(connection_to(sandbox))
        sandbox.world.enrol(resource := as_resource(aggregation(desk, "North")))
        set_mail_server(desk, f"smtp://127.0.0.1:{port}", "desk@example.com")
        set_enabled(desk, "North", True)
        with BackgroundRunner(desk):
            time.sleep(10)  # an event comes to a desk that has finished starting
            trigger_event(sandbox.world, "sr", resource.location, minutes=30, target_kw=90 * count)
            began_s = time.monotonic()
            poll_events(desk)
            report("DER Desk", pipe, count, began_s)


def plainly(port, pipe, count):
    began_s = time.monotonic()
    with smtplib.SMTP("127.0.0.1", port, "localhost") as smtp:
        for number in range(count):
            message = EmailMessage()
            message["Subject"], message["From"] = f"Event at Site {number}", "desk@example.com"
            message["To"] = f"p{number}@example.com"
            message.set_content("Reduce your load by 100 kW.\n" * 10)
            smtp.send_message(message)
    report("Baseline", pipe, count, began_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=5000)
    count = parser.parse_args().sites
    pipe, other_end = multiprocessing.Pipe()
    multiprocessing.Process(target=serve, args=[other_end], daemon=True).start()
    port = pipe.recv()
    with tempfile.TemporaryDirectory() as folder:
        with_the_desk(Path(folder), port, pipe, count)
    plainly(port, pipe, count)
    pipe.send(0)


if __name__ == "__main__":
    main()
