from derdesk.sandbox.wire import Route
from derdesk.sandbox.world import World


def routes(world: World) -> list[Route]:
    return []
