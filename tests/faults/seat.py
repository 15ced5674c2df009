"""One process of the team's fault run: `seat.py JOB LEASE_S`. A seat prints each action that it commits."""

import io
import itertools
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress

from derdesk.base.errors import StorageError
from derdesk.cli.invocation import open_desk
from derdesk.cli.main import run
from derdesk.desk.mail.outbox import queue_mail
from derdesk.market.mail import Mail
from derdesk.store.server import lease

PAUSE_S = 0.5
ACCOUNT, DAY = "00000000001", "2026-07-16"
AGGREGATIONS = {"operator": "DERA 1", "second_operator": "DERA 2"}
# Two people edit the same DER at once, each a field of their own.
FIELDS = {"registrar": "address", "second_registrar": "feeder"}


def succeeds(*command):
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        code = run(command)
    if "Something unexpected" in printed.getvalue() or "your role" in printed.getvalue():
        sys.exit(printed.getvalue())
    return code in (0, 3)  # 3: committed and queued, but not yet at PJM


def act(job, number):
    if job in AGGREGATIONS:
        offer = (AGGREGATIONS[job], "--day", DAY)
        curve = f"0.1/{100 + number}.25"
        return succeeds("offer", "edit", *offer, "--hours", "12", "--curve", curve) and succeeds(
            "offer", "submit", *offer
        )
    if job in FIELDS:
        return succeeds("portfolio", "edit", ACCOUNT, "--set", f"{FIELDS[job]}=No. {number}")
    with suppress(StorageError), open_desk() as desk, desk.transaction():
        queue_mail(
            desk, [Mail(key=f"run:{number}", to="customer@example.com", subject=f"No. {number}", body="Paid")]
        )
        desk.record("settlement.mail", f"No. {number}")
        desk.db.after_commit(lambda: print(number, flush=True))
    return False


def main(job, lease_s):
    lease.LEASE_S = float(lease_s)
    if job == "watch":
        sys.exit(run(["watch"]))
    for number in itertools.count(1):
        if act(job, number):
            print(number, flush=True)
        time.sleep(PAUSE_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
