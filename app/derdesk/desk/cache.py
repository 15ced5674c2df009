"""Caches a slow query's results until the data that it reads has changed."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from derdesk.desk.desk import Desk
from derdesk.market.activity import Topic

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Query = Callable[Concatenate[Desk, Arguments], Result]


def revision_of(desk: Desk, *topics: Topic) -> tuple[int, ...]:
    revisions = desk.revisions()
    return tuple(revisions.get(topic, 0) for topic in topics)


def cached_until_changed(
    *topics: Topic, most: int = 1
) -> Callable[[Query[Arguments, Result]], Query[Arguments, Result]]:
    """Cache, for each desk, the results of the last `most` different calls. They are shared: do not alter
    them.
    """

    def keeping(query: Query[Arguments, Result]) -> Query[Arguments, Result]:
        by_desk: WeakKeyDictionary[Desk, tuple[tuple[int, ...], dict[object, Result]]] = WeakKeyDictionary()

        @wraps(query)
        def ask(desk: Desk, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            key, revision = (args, *kwargs.items()), revision_of(desk, *topics)
            kept = by_desk.get(desk)
            results = kept[1] if kept and kept[0] == revision else {}
            if key in results:
                return results[key]
            result = query(desk, *args, **kwargs)
            # A transaction may be rolled back, and its revision then given to a different change.
            if not desk.db.in_transaction:
                # A new dict, because another thread may be reading the old one.
                by_desk[desk] = revision, dict([*results.items(), (key, result)][-most:])
            return result

        return ask

    return keeping
