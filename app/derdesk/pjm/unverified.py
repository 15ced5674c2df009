"""Every protocol fact that no PJM source confirms, gathered from each service's own list."""

import importlib
import pkgutil
from functools import cache

from derdesk import pjm
from derdesk.market.connection import ProtocolDetail

# Details that PJM's own documents have since confirmed. Their keys are still accepted, and change nothing.
CONFIRMED = (
    ProtocolDetail(
        "power_meter.date_order",
        "Power Meter: how a download's dates are written, which PJM's guide confirms",
        "MM-DD-YYYY",
    ),
)


@cache
def all_details() -> tuple[ProtocolDetail, ...]:
    """The details of each module here named `details` or `*_details`, in order of key."""
    names = [found.name for found in pkgutil.walk_packages(pjm.__path__, f"{pjm.__name__}.")]
    modules = [importlib.import_module(name) for name in names if name.endswith((".details", "_details"))]
    by_key = {detail.key: detail for module in modules for detail in module.DETAILS}
    return tuple(by_key[key] for key in sorted(by_key))
