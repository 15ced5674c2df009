"""The Practice menu. Away from the sandbox it holds only the way into the demo."""

from collections.abc import Callable
from functools import partial

from derdesk.desk.connection.profiles import current_database
from derdesk.desk.desk import Desk
from derdesk.market.connection import Environment
from derdesk.practice.paths import demo_database
from derdesk.ui.console import Console
from derdesk.ui.screen import Action
from derdesk.ui.shell.startup import OpenRequest
from derdesk.ui.widgets.messages import confirm


def practice_actions(desk: Desk, switch: Callable[[OpenRequest], object]) -> list[Action]:
    action = partial(Action, menu="Practice")

    def start_again(console: Console) -> None:
        text = "Everything you did in the demo is thrown away. Your own data is not touched."
        again = partial(switch, OpenRequest(demo_database(), reset_demo=True))
        confirm(console.window, "Start the demo again?", text, "Start again", again)

    def try_demo(console: Console) -> None:
        go = partial(switch, OpenRequest(demo_database()))
        if desk.pjm.environment in (None, Environment.SANDBOX):
            go()
        else:
            text = (
                "While the demo is open, this window does not poll PJM, collect telemetry or send anything."
            )
            confirm(console.window, "Leave your desk for the demo?", text, "Open the demo", go)

    if desk.db.path == demo_database():
        ways = [
            action(id="demo.reset", title="Start the demo again…", run=start_again),
            action(
                id="demo.leave", title="Leave the demo", run=lambda _: switch(OpenRequest(current_database()))
            ),
        ]
    else:
        ways = [action(id="demo.open", title="Try the demo", run=try_demo)]
    if desk.pjm.environment is not Environment.SANDBOX:
        return ways
    from derdesk.ui.shell.practice_drills import DRILLS

    return [*DRILLS, *ways]
