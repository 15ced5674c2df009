"""The demo: a sample portfolio in a database of its own, with some history and work waiting."""

import importlib
import shutil
from datetime import time
from pathlib import Path

from filelock import FileLock, Timeout

from derdesk.base.errors import StorageError
from derdesk.base.paths import resource_path
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.market.calendar import is_business_day
from derdesk.market.clock import DAY, at_ept
from derdesk.practice.host import SandboxHost
from derdesk.practice.paths import demo_database, sandbox_folder

# Two hours before the day-ahead gate.
MORNING = time(9)
# Each module of `history` has `seed(desk, world)`, and may build on those before it.
HISTORY = (
    "registration",
    "prices",
    "capacity",
    "meter",
    "offers",
    "live",
    "compliance",
    "load_management",
    "settlement",
    "notices",
)
_READY = "demo.ready"


def open_demo(*, reset: bool = False, progress: Progress | None = None) -> tuple[Desk, SandboxHost]:
    """Open the demo as it was left; or make it anew, if asked or if the first start was cut short."""
    path = demo_database()
    if path.exists() and (reset or not _is_ready(path)):
        _remove(path)
    desk = Desk(path)
    try:
        return desk, SandboxHost(desk) if desk.setting(_READY) else fill_demo(desk, progress)
    except BaseException:
        desk.close()
        raise


def fill_demo(desk: Desk, progress: Progress | None = None, *, history: bool = True) -> SandboxHost:
    """Load an empty desk with the demo, and return the sandbox that it started."""
    from derdesk.desk.portfolio.importer import import_portfolio

    progress = progress or Progress()
    progress.report("Loading the portfolio")
    if desk.clock.is_true:
        _set_to_a_working_morning(desk)
    import_portfolio(desk, resource_path("demo", "portfolio.csv"))
    host = SandboxHost(desk)
    try:
        for done, name in enumerate(HISTORY if history else ()):
            progress.report(f"Making up some history: {name}", done, len(HISTORY))
            if host.sandbox:
                importlib.import_module(f"derdesk.practice.history.{name}").seed(desk, host.sandbox.world)
        desk.save_setting(_READY, True)
    except BaseException:
        host.close()
        raise
    return host


def _set_to_a_working_morning(desk: Desk) -> None:
    day = desk.today()
    while not is_business_day(day, desk.rules()):
        day -= DAY
    desk.clock.set(at_ept(day, MORNING))


def _is_ready(path: Path) -> bool:
    with Desk(path) as desk:
        return bool(desk.setting(_READY))


def _remove(path: Path) -> None:
    sandbox_folder(path).mkdir(exist_ok=True)
    try:
        with FileLock(sandbox_folder(path) / "running.lock", blocking=False):
            pass
    except Timeout:
        raise StorageError("The demo is open in another window. Close that one first.") from None
    shutil.rmtree(path.parent)
