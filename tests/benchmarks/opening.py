"""How long the window freezes when a screen, a tab or the override dialog is first opened in the demo.

A stall is the longest gap of a 2 ms timer on the GUI thread, from the click until nothing more is loading.
Each version runs `derdesk demo` on a demo that it has made, and each figure is the median of the rounds.
"""

import argparse
import json
import os
import shutil
import tempfile
from pathlib import Path
from statistics import median

from derdesk.ui.screens import SCREENS
from tests.benchmarks.released import CURRENT, released_source, run_in

PROBE = Path(__file__).with_name("opening_probe.py")
MAKE_DEMO = "from derdesk.practice.demo import open_demo; d, host = open_demo(); host.close(); d.close()"
TITLES = {"override": "Ctrl+E", **{key: title for key, (title, _) in SCREENS.items() if key != "today"}}
IDLE_S = 6
# Without --full: the most urgent, and the slowest in the release.
AT_ONCE = ("override", "live", "offers", "capacity")


def play(app, demo, *arguments):
    """One start of the window, on a copy of the demo."""
    with tempfile.TemporaryDirectory() as folder:
        home = shutil.copytree(demo, Path(folder) / "home")
        platform = os.environ.get("QT_QPA_PLATFORM", "offscreen")
        places = {"DERDESK_HOME": str(home), "QT_QPA_PLATFORM": platform, "QT_LOGGING_RULES": "default=false"}
        return json.loads(run_in(app, PROBE, *arguments, env=places))


def measure(app, rounds, at_once):
    """For each round: a tour of everything after a pause, and a new start for each click made at once."""
    with tempfile.TemporaryDirectory() as demo:
        run_in(app, "-c", MAKE_DEMO, env={"DERDESK_HOME": demo})
        return [
            play(app, demo, "tour", IDLE_S, *TITLES)
            | {f"{name} at once": play(app, demo, "click", 0, name)[name] for name in at_once}
            for _ in range(rounds)
        ]


def show_ms(runs, name, figure="stall"):
    return f"{median(run[name][figure] for run in runs) * 1000:,.0f}" if name in runs[0] else "–"


def worst_tab(runs, key):
    tabs = [name for name in runs[0] if name.startswith(f"{key} > ") and all(name in run for run in runs)]
    return max(tabs, key=lambda name: median(run[name]["stall"] for run in runs), default="")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="three rounds, and every screen clicked at once")
    rounds, at_once = (3, TITLES) if parser.parse_args().full else (1, AT_ONCE)
    with released_source() as released:
        run_in(CURRENT, "-m", "compileall", "-q", CURRENT)
        now, then = (measure(app, rounds, at_once) for app in (CURRENT, released))

    def show(title, name, old_name=None):
        old = name if old_name is None else old_name
        cells = (show_ms(now, name), show_ms(now, name, "cpu"), show_ms(then, old))
        filled = (show_ms(now, name, "filled"), show_ms(then, old, "filled"))
        print(f"| {' | '.join([title, *cells, *filled])} |")

    print(
        "| Opening | Stall (ms) | Its CPU time | Released | Filled in (ms) | Released |\n" + "|---" * 6 + "|"
    )
    show("Today, once the window is up", "start")
    show(f"The next {IDLE_S} s, as background work starts", "idle")
    for key, title in TITLES.items():
        show(title, key)
        if tab := worst_tab(now, key):
            show(f"{title}: its worst tab, {tab.partition(' > ')[2]}", tab, worst_tab(then, key))
    for key in at_once:
        show(f"{TITLES[key]}, straight after start-up", f"{key} at once")
    print(f"\n{sum(' > ' in name for name in now[0])} tabs were opened. The target is no stall over 100 ms.")


if __name__ == "__main__":
    main()
