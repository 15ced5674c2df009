"""Values entered by hand for a site whose telemetry has failed."""

from collections.abc import Sequence

from derdesk.base.errors import InputError, UnlikelyValueError
from derdesk.desk.desk import Desk
from derdesk.desk.live.history import account_of
from derdesk.desk.live.members import ders_by_feed
from derdesk.market.clock import MINUTE, show_time
from derdesk.market.display import show_value
from derdesk.market.meter.site_limits import SiteMeterLimits
from derdesk.market.portfolio import Der
from derdesk.store.telemetry import live
from derdesk.store.telemetry.live import ManualValue
from derdesk.telemetry.feed import MOST_KW

LONGEST_MINUTES = 24 * 60
# A site may pass its rating by this share of its size, as with station service or a record day.
_MARGIN = 0.25
# A site whose load or export is not recorded may be this many times the size of its DERs.
_UNRECORDED_TIMES = 10


def enter_value(
    desk: Desk, site: str, net_load_kw: float, minutes: float, *, confirmed: bool = False
) -> ManualValue:
    """Enter a site's net load by hand.

    `site` is an account or a DER's name. The value stands in only while the site is silent or faulty.
    """
    if not abs(net_load_kw) <= MOST_KW:
        raise InputError("The net load must be a number of kW that a site could have.", field="net_load_kw")
    if not 1 <= minutes <= LONGEST_MINUTES:
        raise InputError(
            f"A value entered by hand lasts from 1 to {LONGEST_MINUTES} minutes.", field="minutes"
        )
    value = ManualValue(account_of(desk, site), float(net_load_kw), desk.now() + minutes * MINUTE)
    if not confirmed:
        _question_size(value.net_load_kw, ders_by_feed(desk).get(value.account, ()))
    with desk.transaction():
        live.save_manual_value(desk.db, value)
        kw, until = show_value(value.net_load_kw), show_time(value.until)
        summary = f"Entered a net load of {kw} kW by hand for account {value.account}, until {until}"
        desk.record("live.manual", summary, subject=f"account:{value.account}", after=value)
    return value


def _question_size(net_load_kw: float, ders: Sequence[Der]) -> None:
    site, is_load = SiteMeterLimits.of(ders), net_load_kw > 0
    size_kw = site.size_kw or sum(max(der.nameplate_kw or 0, der.max_offer_kw or 0) for der in ders)
    rated_kw = site.most_load_kw if is_load else site.most_export_kw
    most_kw = _UNRECORDED_TIMES * size_kw if rated_kw is None else rated_kw + _MARGIN * size_kw
    if size_kw and abs(net_load_kw) > most_kw:
        what, verb = ("A load", "draw") if is_load else ("An export", "export")
        known = f"is {size_kw:,.0f} kW in size" if rated_kw is None else f"can {verb} {rated_kw:,.0f} kW"
        raise UnlikelyValueError(
            f"{what} of {abs(net_load_kw):,.0f} kW is unlikely at a site that {known}. "
            "Check the unit and the sign.",
            field="net_load_kw",
        )


def clear_value(desk: Desk, site: str) -> None:
    account = account_of(desk, site)
    with desk.transaction():
        if not live.delete_manual_value(desk.db, account):
            raise InputError(f"No value has been entered by hand for account {account}.")
        desk.record(
            "live.manual", f"Cleared the value entered for account {account}", subject=f"account:{account}"
        )
