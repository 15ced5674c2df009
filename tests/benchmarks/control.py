"""The share of SR events met by fleets that misbehave, with closed-loop control and with open-loop."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from derdesk.desk.asks import set_margin
from derdesk.desk.desk import Desk
from derdesk.desk.live import collector, dispatch
from derdesk.desk.live.response_watch import ResponseWatch
from derdesk.market.telemetry.dispatch import split_target
from derdesk.market.telemetry.following import ControlFeedback
from derdesk.sandbox.fleet_faults import draw_fleet
from tests.support.live import START
from tests.support.unruly import STEP_S, Trial

CALLED_SHARE = 0.6


def shares_met(events, margin_percent, is_closed):
    """At minute 10, and at every step from then to minute 15."""
    fleets = {f"F{seed}-": draw_fleet(seed) for seed in range(events)}
    required = {name: CALLED_SHARE * sum(site.size_kw for site in own) for name, own in fleets.items()}
    with ExitStack() as stack:
        desk = stack.enter_context(Desk(Path(stack.enter_context(tempfile.TemporaryDirectory())) / "desk.db"))
        desk.clock.set(START, speed=0)
        stack.enter_context(patch.object(collector, "SETTLE_S", 0))
        if not is_closed:
            stack.enter_context(patch.object(ResponseWatch, "judge", lambda *_: ControlFeedback()))
            plain = lambda kw, ders, _, most_kw: split_target(kw, ders, most_kw=most_kw)  # noqa: E731
            stack.enter_context(patch.object(dispatch, "split_in_time", plain))
        set_margin(desk, margin_percent)
        trial = stack.enter_context(Trial(desk, fleets))
        for name, kw in required.items():
            trial.call(name, kw)
        met = []
        for at_s in range(600, 901, STEP_S):
            trial.run_to(at_s)
            # Setpoints are rounded down to 0.1 kW, which must not count against the open loop.
            met.append({name for name, kw in required.items() if trial.kw(name) >= kw - 1})
    return len(met[0]) / events, len(set.intersection(*met)) / events


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 events, not 40")
    events = 2 if parser.parse_args().quick else 40
    print(f"| {events} SR events | Met at minute 10 | And held to minute 15 |\n|---|---|---|")
    for title, margin, is_closed in (("Closed loop, 5% margin", 5, True), ("Open loop, no margin", 0, False)):
        at_ten, held = shares_met(events, margin, is_closed)
        print(f"| {title} | {at_ten:.1%} | {held:.1%} |", flush=True)


if __name__ == "__main__":
    main()
