"""A seeded share of the team's fault run, `python -m tests.faults.team`, with two seats and a short lease."""

import random
import sys

import pytest

from tests.faults.team import run_team


@pytest.mark.skipif(sys.platform == "win32", reason="It freezes a process with a POSIX signal")
def test_nothing_is_lost_or_sent_twice_when_the_leader_freezes_and_the_server_crashes(team, tmp_path):
    faults = ("Leader frozen", "Server crashed")
    results = run_team(team, tmp_path, faults, random.Random(1), seats=("operator", "clerk"), lease_s=3)
    assert set(results.recovery_s) == set(faults)
    assert results.counts["Offers that PJM took"] >= 3
