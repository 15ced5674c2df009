"""A seeded share of the full fault run, `python -m tests.faults`."""

import random

import pytest

from derdesk.desk.areas import all_areas
from derdesk.sandbox.faults import Fault
from tests.faults import kills, network
from tests.faults.actions import SENDING


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("faults")


def test_every_courier_gets_over_a_lost_reply_and_one_other_fault(root, subtests):
    others = [fault for fault in Fault if fault not in (*network.STALLS, Fault.LOST_REPLY)]
    random.Random(1).shuffle(others)
    kinds = set()
    for number, action in enumerate(SENDING):
        expected = network.untroubled(action, root)
        kinds |= expected.kinds
        for fault in (Fault.LOST_REPLY, others[number % len(others)]):
            with subtests.test(action=action.title, fault=str(fault)):
                network.meet_fault(action, fault, root, expected)
    assert kinds == {kind for area in all_areas() for kind in area.couriers}


@pytest.mark.parametrize("action", kills.ACTIONS, ids=lambda action: action.title)
def test_a_killed_action_is_whole_or_absent(root, action):
    assert kills.kill(action, root, kills.unkilled(action, root), random.Random(action.title)) in (
        "whole",
        "absent",
    )
