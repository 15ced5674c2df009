"""A routine for a link that not every desk uses, which shows no health while it is not in use."""

from collections.abc import Callable

from derdesk.desk.areas import Routine
from derdesk.desk.desk import Desk
from derdesk.store import link_health


def when_wanted(
    is_wanted: Callable[[Desk], bool], run: Callable[[Desk], object], *, name: str, every_s: float, link: str
) -> Routine:
    def run_if_wanted(desk: Desk) -> None:
        from derdesk.desk.runner import run_routine

        if is_wanted(desk):
            run_routine(desk, Routine(name=name, every_s=every_s, run=run, link=link))
        else:
            link_health.forget(desk.db, link)

    return Routine(name=name, every_s=every_s, run=run_if_wanted)
