"""The full fault run, `python -m tests.faults`: network faults, kills, and odd names on every screen.

It prints the figures of docs/test-results.md, and exits 1 on any failure.
"""

import argparse
import itertools
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from derdesk.sandbox.faults import FAULT_TITLES
from tests.faults import kills, network
from tests.faults.actions import SENDING
from tests.support.files import ROOT

FAILED = "FAILED"


def outcome_of(trial, name, *arguments):
    try:
        return trial(*arguments)
    except AssertionError as error:
        print(f"{FAILED}: {name}: {error}", file=sys.stderr, flush=True)
        return FAILED


def fault_table(root):
    expected = {action: network.untroubled(action, root) for action in SENDING}
    print("| Fault | What became of the messages | Right at PJM, and taken once |\n|---|---|--:|")
    for fault, title in FAULT_TITLES.items():
        outcomes = Counter(
            outcome_of(network.meet_fault, f"{action.title}, {fault}", action, fault, root, expected[action])
            for action in SENDING
        )
        summary = "; ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
        print(f"| {title} | {summary} | {len(SENDING) - outcomes[FAILED]} of {len(SENDING)} |", flush=True)
        yield outcomes[FAILED]


def kill_table(root, count, seed):
    shares = Counter(itertools.islice(itertools.cycle(kills.ACTIONS), count))
    dice = random.Random(seed)
    print(
        "\n| Action | Steps | Kills | Left whole | Left absent | Anything else |\n|---|--:|--:|--:|--:|--:|"
    )
    for action, share in shares.items():
        expected = kills.unkilled(action, root)
        left = Counter(
            outcome_of(kills.kill, action.title, action, root, expected, dice) for _ in range(share)
        )
        cells = (action.title, expected.steps, share, left["whole"], left["absent"], left[FAILED])
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        yield left[FAILED]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only-kills", action="store_true")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        failures = 0 if asked.only_kills else sum(fault_table(Path(folder)))
        failures += sum(kill_table(Path(folder), asked.kills, asked.seed))
    if not asked.only_kills:
        command = [sys.executable, "-m", "pytest", "-q", str(ROOT / "tests" / "text")]
        failures += subprocess.call(command, env=os.environ | {"DERDESK_FULL_RUN": "1"})
    return 1 if failures else 0


sys.exit(main())
