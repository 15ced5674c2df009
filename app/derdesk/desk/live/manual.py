"""Values entered by hand for a site whose telemetry has failed."""

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.live.history import account_of
from derdesk.market.clock import MINUTE, show_time
from derdesk.market.display import show_value
from derdesk.store.telemetry import live
from derdesk.store.telemetry.live import ManualValue
from derdesk.telemetry.feed import MOST_KW

LONGEST_MINUTES = 24 * 60


def enter_value(desk: Desk, site: str, net_load_kw: float, minutes: float) -> ManualValue:
    """`site` is an account or a DER's name. The value stands in only while the site is silent or faulty."""
    if not abs(net_load_kw) <= MOST_KW:
        raise InputError("The net load must be a number of kW that a site could have.", field="net_load_kw")
    if not 1 <= minutes <= LONGEST_MINUTES:
        raise InputError(
            f"A value entered by hand lasts from 1 to {LONGEST_MINUTES} minutes.", field="minutes"
        )
    value = ManualValue(account_of(desk, site), float(net_load_kw), desk.now() + minutes * MINUTE)
    with desk.transaction():
        live.save_manual_value(desk.db, value)
        kw, until = show_value(value.net_load_kw), show_time(value.until)
        summary = f"Entered a net load of {kw} kW by hand for account {value.account}, until {until}"
        desk.record("live.manual", summary, subject=f"account:{value.account}", after=value)
    return value


def clear_value(desk: Desk, site: str) -> None:
    account = account_of(desk, site)
    with desk.transaction():
        if not live.delete_manual_value(desk.db, account):
            raise InputError(f"No value has been entered by hand for account {account}.")
        desk.record(
            "live.manual", f"Cleared the value entered for account {account}", subject=f"account:{account}"
        )
