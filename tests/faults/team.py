"""Seats work at once on PostgreSQL while the leader is killed or frozen and the server crashes.

Each seat, the leader and its standby is a process with its own login and data folder. The judges are outside
the desk: what each seat printed as committed, what the sandbox acted on, and what the mail server took.
"""

import argparse
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest import mock

from derdesk.desk.desk import PRACTICE_CLOCK
from derdesk.desk.mail.outbox import find_mail
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import aggregations, ders
from derdesk.market.clock import parse_instant
from derdesk.market.mail import MailState
from derdesk.market.messages import WAITING, MessageState
from derdesk.practice.controls import as_resource
from derdesk.practice.host import connection_to
from derdesk.sandbox.sandbox import Sandbox
from derdesk.store import audit, outbox
from derdesk.store.server.lease import LEASE_S
from tests.faults.seat import ACCOUNT, AGGREGATIONS, DAY, FIELDS
from tests.support.files import CASES
from tests.support.mail import MailServer
from tests.support.postgres import find_programs, start_server
from tests.support.rig import NOW
from tests.support.team import PASSWORD, make_team
from tests.support.trust import eventually

SEATS = (*AGGREGATIONS, *FIELDS, "clerk")
FAULTS = ("Leader killed", "Leader frozen", "Leader cut off", "Server crashed")
_LEADERS = ("first_watch", "second_watch")


@dataclass
class Results:
    recovery_s: dict = field(default_factory=lambda: defaultdict(list))
    counts: dict = field(default_factory=dict)


class TeamRun:
    def __init__(self, team, folder, stack, lease_s):
        self.team, self.desk, self._folder, self._lease_s = team, team.owner, folder, lease_s
        self._processes, self.results, self.submitted = {}, Results(), []
        self.mail = stack.enter_context(MailServer(self.desk))
        self._connect(stack.enter_context(Sandbox(folder / "sandbox")))
        stack.callback(lambda: self._kill(*self._processes))

    def _connect(self, sandbox):
        desk, server = self.desk, sandbox.server
        sandbox.world.set_clock(parse_instant(NOW))
        desk.clock.setting = sandbox.world.clock.setting
        desk.save_setting(PRACTICE_CLOCK, desk.clock.setting)
        import_portfolio(desk, CASES / "portfolio-factors.csv")
        for aggregation in aggregations(desk):
            sandbox.world.enrol(as_resource(aggregation))
        # Only the leaders' folders have the certificate.
        desk.pjm.save(replace(connection_to(sandbox), certificate_file=sandbox.certificates.client.name))
        for name in _LEADERS:
            (self._folder / name).mkdir()
            shutil.copy(sandbox.certificates.client, self._folder / name)

        def noting(handle):
            return lambda request: (
                b"UpdateHourly" in request.body and self.submitted.append(request.body),
                handle(request),
            )[1]

        server.routes = [replace(route, handle=noting(route.handle)) for route in server.routes]

    def add(self, name):
        self.team.add("operator" if name in _LEADERS else name.rpartition("_")[2], name)
        if name in AGGREGATIONS:
            self._run_here("offer", "build", AGGREGATIONS[name], "--day", DAY)
        self._start(name)

    def _run_here(self, *command):
        from tests.faults.seat import succeeds

        assert succeeds("--db", self.desk.db.address, *command)

    def _start(self, name):
        (home := self._folder / name).mkdir(exist_ok=True)
        own = {"DERDESK_DB": self.team.address(name), "DERDESK_HOME": str(home), "DERDESK_NOW": ""}
        own["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        command = [
            sys.executable,
            Path(__file__).with_name("seat.py"),
            "watch" if name in _LEADERS else name,
            str(self._lease_s),
        ]
        with (home / "out").open("ab") as out, (home / "err").open("ab") as err:
            self._processes[name] = subprocess.Popen(
                command, cwd=home, env=os.environ | own, stdout=out, stderr=err
            )

    def _kill(self, *names):
        for name in names:
            self._processes[name].kill()
            self._processes[name].wait()

    def committed(self, seat):
        return [int(line) for line in (self._folder / seat / "out").read_text("utf-8").split()]

    def _leader(self):
        holder = (
            self.desk.db.value("SELECT holder FROM derdesk_leader WHERE expires_at > clock_timestamp()") or ""
        )
        return next((name for name in _LEADERS if holder.startswith(self.team.login(name))), None)

    def wait_for_work(self, seats):
        """Until every seat has committed something more, and PJM and a customer have been sent something."""
        before = {seat: len(self.committed(seat)) for seat in seats}
        sent, mailed = len(self.submitted), len(self.mail.raw)

        def has_worked():
            for name, process in self._processes.items():
                if process.poll() is not None:
                    # A `watch` that starts while the server is down exits, and its service starts it again.
                    said = (self._folder / name / "err").read_text("utf-8")
                    assert name in _LEADERS and "Check the" in said.strip().splitlines()[-1], said
                    self._start(name)
            is_sending = len(self.submitted) > sent and len(self.mail.raw) > mailed
            return is_sending and all(len(self.committed(seat)) > count for seat, count in before.items())

        eventually(has_worked)

    def meet(self, fault):
        """Times it from the fault until another leads, or from the server's return until one does."""
        leader = eventually(self._leader)
        process = self._processes[leader]
        begin, end = {
            "Leader killed": (lambda: self._kill(leader), lambda: self._start(leader)),
            "Leader frozen": (
                lambda: process.send_signal(signal.SIGSTOP),
                lambda: process.send_signal(signal.SIGCONT),
            ),
            "Leader cut off": (lambda: self.team.cut_off(leader), lambda: self.team.let_in(leader)),
            "Server crashed": (lambda: (self.team.server.crash(), self.team.server.start()), lambda: None),
        }[fault]
        began_s, sent = time.monotonic(), len(self.submitted)
        begin()
        eventually(lambda: self._leader() not in (None, None if fault == "Server crashed" else leader))
        with self.desk.transaction():  # a frozen leader may have held the write lock
            self.results.recovery_s[fault].append(time.monotonic() - began_s)
        eventually(lambda: len(self.submitted) > sent + 1)  # so that the old leader wakes to a newer state
        end()

    def judge(self, seats):
        desk = self.desk
        self._kill(*seats)
        eventually(lambda: not outbox.find(desk.db, states=WAITING))
        eventually(lambda: all(one.state is not MailState.QUEUED for one in find_mail(desk, "run:")))
        self._kill(*_LEADERS)
        done = {seat: self.committed(seat) for seat in seats}
        messages = [outbox.get(desk.db, one.id) for one in outbox.find(desk.db) if one.kind == "offers.offer"]
        accepted = [one.body for one in messages if one.state is MessageState.ACCEPTED]
        assert {one.state for one in messages} <= {MessageState.ACCEPTED, MessageState.SUPERSEDED}
        # One whose reply was lost is marked superseded, whether or not it arrived, once a newer one waits.
        extra = Counter(self.submitted) - Counter({one.body for one in messages})
        # One that was leaving as a newer one was queued carries the newer offer, in place of its own.
        carriers = set(accepted) - set(self.submitted)
        assert extra.total() <= len(carriers), f"PJM took these twice: {self._describe(extra)}"
        assert set(self.submitted) <= {one.body for one in messages}, "PJM took an offer unknown to the desk"
        for name in {AGGREGATIONS[seat] for seat in seats if seat in AGGREGATIONS}:
            own = [one.body for one in reversed(messages) if name in one.summary]
            order = [own.index(body) for body in self.submitted if body in own]
            for place in range(len(own)):
                taken, believed = sum(each >= place for each in order), len(set(own[place:]) & set(accepted))
                assert taken >= believed, "The desk believes that PJM has what it lacks"
            assert order == sorted(order) and order[-1] == len(own) - 1, "PJM is left with an older offer"
        trail = audit.list_entries(desk.db)
        for seat in seats:
            self._judge_seat(
                seat, done[seat], messages, [one for one in trail if one.who == self.team.login(seat)]
            )
        subjects = Counter(message["Subject"] for message in self.mail.messages)
        assert set(subjects.values()) == {1}, "A customer got a message twice"
        mail = find_mail(desk, "run:")
        in_doubt = [one for one in mail if one.state in (MailState.SENDING, MailState.UNKNOWN)]
        assert all(one.subject in subjects for one in mail if one not in in_doubt)
        chain = audit.verify(desk.db)
        assert not chain.problem, chain.problem
        self.results.counts = {
            "Actions committed": sum(map(len, done.values())),
            "Offers that PJM took": len(self.submitted),
            "E-mails delivered": len(subjects),
            "E-mails left in doubt": len(in_doubt),
            "Entries in the trail": chain.entries,
        }

    def _describe(self, bodies):
        db = self.desk.db
        return [
            (
                one.id,
                one.kind,
                one.state,
                one.detail,
                self.submitted.count(one.body),
                [(call.at, call.url, call.status) for call in outbox.list_exchanges(db, one.id)],
            )
            for one in (outbox.get(db, each.id) for each in outbox.find(db))
            if one.body in bodies
        ]

    def _judge_seat(self, seat, numbers, messages, entries):
        assert len(entries) >= len(numbers) > 0
        if seat in AGGREGATIONS:
            own = b"".join(one.body for one in messages if AGGREGATIONS[seat] in one.summary).decode()
            assert all(f"{100 + number}.25" in own for number in numbers), "A submitted offer was lost"
        elif seat in FIELDS:
            der = next(der for der in ders(self.desk) if der.account == ACCOUNT)
            assert int(re.sub(r"\D", "", getattr(der, FIELDS[seat]))) >= numbers[-1], "An edit was undone"
        else:
            assert {f"No. {number}" for number in numbers} <= {
                one.subject for one in find_mail(self.desk, "run:")
            }


def run_team(team, folder, faults, dice, *, seats=SEATS, lease_s=LEASE_S):
    """Raises `AssertionError` if anything was lost or sent twice."""
    with ExitStack() as stack:
        run = TeamRun(team, folder, stack, lease_s)
        for name in (*_LEADERS, *seats):
            run.add(name)
        for fault in faults:
            run.wait_for_work(seats)
            time.sleep(dice.uniform(0, lease_s / 10))  # so that it strikes at no set point of the work
            run.meet(fault)
        run.wait_for_work(seats)
        run.judge(seats)
        return run.results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4, help="How often each fault strikes")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--lease", type=float, default=LEASE_S, help="Seconds. A shorter one meets faults faster"
    )
    asked = parser.parse_args()
    dice = random.Random(asked.seed)
    faults = dice.sample(FAULTS * asked.rounds, len(FAULTS) * asked.rounds)
    with tempfile.TemporaryDirectory() as folder:
        environment = {
            "DERDESK_HOME": folder,
            "DERDESK_DB_PASSWORD": PASSWORD,
            "PYTHON_KEYRING_BACKEND": "keyring.backends.fail.Keyring",
        }
        with (
            mock.patch.dict(os.environ, environment),
            start_server(find_programs(), fsync="on", full_page_writes="on") as server,
            make_team(server) as team,
        ):
            results = run_team(team, Path(folder), faults, dice, lease_s=asked.lease)
    for fault, times in results.recovery_s.items():
        print(f"| {fault} | {len(times)} | {min(times):.1f} to {max(times):.1f} s |")
    for what, count in results.counts.items():
        print(f"{what}: {count}")


if __name__ == "__main__":
    main()
