"""A seeded share of the full fault run, `python -m tests.faults`."""

import itertools
import random

import pytest

from derdesk.desk.areas import all_areas
from derdesk.sandbox.faults import SandboxFault
from tests.faults import kills, network
from tests.faults.actions import MIGRATION, SENDING


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("faults")


def test_every_handler_gets_over_a_lost_reply_and_one_other_fault(root, subtests):
    others = [fault for fault in SandboxFault if fault not in (*network.STALLS, SandboxFault.LOST_REPLY)]
    random.Random(1).shuffle(others)
    kinds = set()
    for number, action in enumerate(SENDING):
        expected = network.untroubled(action, root)
        kinds |= expected.kinds
        for fault in (SandboxFault.LOST_REPLY, others[number % len(others)]):
            with subtests.test(action=action.title, fault=str(fault)):
                network.meet_fault(action, fault, root, expected)
    assert kinds == {kind for area in all_areas() for kind in area.handlers}


@pytest.mark.parametrize("action", kills.ACTIONS, ids=lambda action: action.title)
def test_a_killed_action_is_whole_or_absent(root, action):
    assert kills.kill(action, root, kills.unkilled(action, root), random.Random(action.title)) in (
        "whole",
        "absent",
    )


def test_an_upgrade_killed_around_its_commit_is_whole_or_absent(root):
    expected = kills.unkilled(MIGRATION, root)
    dice = random.Random()
    dice.randint = lambda _, steps: steps - 1  # the last step compacts the file
    dice.choice = lambda _: next(delays_s)
    delays_s = itertools.chain([0], (0.01 / 2**halvings for halvings in itertools.count()))
    before_it, after_it = (kills.kill(MIGRATION, root, expected, dice) for _ in range(2))
    assert (before_it, after_it in ("whole", "absent")) == ("absent", True)
    dice.randint, dice.choice = lambda _, steps: steps, lambda _: 0
    assert kills.kill(MIGRATION, root, expected, dice) == "whole"
