"""Setting up PJM's DNP3 link and its point map."""

import ssl
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from derdesk.base.errors import InputError, PjmError
from derdesk.base.wording import counted, listed
from derdesk.desk.connection.setup import is_loopback
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import EditConflictError, merge_edits, require_unchanged
from derdesk.desk.live.secrets import LINK_KEY_PASSWORD
from derdesk.desk.live.sources import check_address
from derdesk.desk.live.status import LINK_SETTING
from derdesk.desk.queries.portfolio import aggregation_by_id, aggregations
from derdesk.desk.secrets import read_secret, save_secret
from derdesk.files.spreadsheets import Sheet, save_table
from derdesk.market.telemetry.points import (
    KIND_TITLES,
    QUANTITY_TITLES,
    SITE_QUANTITIES,
    Dnp3Master,
    Dnp3Point,
    LinkSettings,
    PointKind,
    PointQuantity,
    with_missing_points,
)
from derdesk.telemetry.tls import tls_context

_POINTS = "live.points"
# The addresses above this are reserved for broadcasts.
_LAST_ADDRESS = 65519


def link_settings(desk: Desk) -> LinkSettings:
    saved = desk.setting(LINK_SETTING)
    if saved is None:
        return LinkSettings()
    masters = tuple(Dnp3Master(**master) for master in saved["masters"])
    return LinkSettings(**{**saved, "masters": masters, "peer_names": tuple(saved["peer_names"])})


def save_link(
    desk: Desk, settings: LinkSettings, key_password: str = "", opened: LinkSettings | None = None
) -> list[str]:
    """Save the DNP3 link's settings.

    Returns warnings. The first time, it also draws up a point map.

    Given what the settings were when `opened`, only the changes apply.
    """
    before, warnings = link_settings(desk), []
    settings = merge_edits(opened or before, settings, before)
    if settings.masters:
        _check_link(settings, key_password)
        if not settings.tls and not all(is_loopback(master.host) for master in settings.masters):
            warnings.append(
                "Without TLS anyone who can reach this link can send setpoints. PJM requires TLS."
            )
    with desk.transaction():
        require_unchanged(before, link_settings(desk))
        desk.save_setting(LINK_SETTING, settings)
        summary = "Set up the DNP3 link" if settings.masters else "Turned off the DNP3 link"
        desk.record("live.link", summary, subject="link", before=before, after=settings)
        if settings.masters and desk.setting(_POINTS) is None:
            add_missing_points(desk)
    if key_password and not save_secret(LINK_KEY_PASSWORD, key_password):
        variable = LINK_KEY_PASSWORD.variable
        warnings.append(f"This computer has no keyring. Set {variable} to give the key's password each time.")
    return warnings


def link_context(settings: LinkSettings, key_password: str = "") -> ssl.SSLContext | None:
    """The link's TLS context.

    The certificate is PKCS#12, as OATI issues it, or PEM.
    """
    from derdesk.pjm.tls import present_certificate, read_certificate

    if not settings.tls:
        return None
    password = key_password or read_secret(LINK_KEY_PASSWORD, ask=False) or ""
    is_bundle = Path(settings.certificate_file).suffix.lower() in (".pfx", ".p12")
    pem_file = "" if is_bundle else settings.certificate_file
    context = tls_context(settings.ca_file, pem_file, settings.key_file, password, server=not settings.dials)
    # A master is often dialled by its IP address, so its certificate is held to `peer_names` instead.
    context.check_hostname = False
    if is_bundle:
        try:
            present_certificate(context, read_certificate(settings.certificate_file, lambda: password))
        except PjmError as error:
            raise InputError(str(error), field="certificate_file") from error
    return context


def point_map(desk: Desk) -> list[Dnp3Point]:
    points = [
        Dnp3Point(**{**saved, "quantity": PointQuantity(saved["quantity"])})
        for saved in desk.setting(_POINTS, [])
    ]
    return sorted(points, key=lambda point: (list(PointKind).index(point.kind), point.index))


def add_missing_points(desk: Desk) -> int:
    with desk.transaction():
        held = point_map(desk)
        points = with_missing_points(held, aggregations(desk), desk.rules())
        if added := points[len(held) :]:
            _save_points(desk, points, f"Added {counted(len(added), 'point')} to the point map", None, added)
    return len(added)


def set_point(desk: Desk, point: Dnp3Point, *, replaces: Dnp3Point | None = None) -> None:
    """Save a point in the map.

    It replaces `replaces`, and any point with the same meaning.
    """
    aggregation = aggregation_by_id(desk, point.aggregation_id)
    if not 0 <= point.index <= 65535:
        raise InputError("An index is between 0 and 65535.", field="index")
    if not 1e-6 <= point.scale <= 1e6:
        raise InputError("The scale is a number above zero, like 100.", field="scale")
    if point.quantity in SITE_QUANTITIES and point.account not in aggregation.accounts:
        raise InputError(f"Give the account of one of {aggregation.name}'s sites.", field="account")
    if point.quantity not in SITE_QUANTITIES and point.account:
        raise InputError("That quantity is the whole aggregation's, so it takes no account.", field="account")
    with desk.transaction():
        held = point_map(desk)
        if replaces and replaces not in held:
            raise EditConflictError(["the point"])
        old = [each for each in held if each == replaces or each.meaning == point.meaning]
        kept = [each for each in held if each not in old]
        if taken := next((each for each in kept if each.place == point.place), None):
            raise InputError(
                f"Index {point.index} already carries {describe_point(desk, taken)}.", field="index"
            )
        _save_points(desk, [*kept, point], f"Mapped {describe_point(desk, point)}", old, point)


def remove_points(desk: Desk, points: Sequence[Dnp3Point]) -> None:
    """Remove points from the map.

    They are matched by meaning, whatever their index.
    """
    with desk.transaction():
        held = {point.meaning: point for point in point_map(desk)}
        for point in points:
            if point.meaning not in held:
                raise InputError(f"The point map has no {describe_point(desk, point)}.")
        old = [held.pop(point.meaning) for point in points]
        summary = f"Removed {listed(describe_point(desk, point) for point in old)} from the point map"
        _save_points(desk, list(held.values()), summary, old, None)


def describe_point(desk: Desk, point: Dnp3Point) -> str:
    site = f", account {point.account}" if point.account else ""
    return (
        f"'{QUANTITY_TITLES[point.quantity]}' for {aggregation_by_id(desk, point.aggregation_id).name}{site}"
    )


def point_sheet(desk: Desk) -> Sheet:
    """The map as PJM's engineers need it."""
    rows = [
        (
            KIND_TITLES[point.kind],
            point.index,
            aggregation_by_id(desk, point.aggregation_id).name,
            point.account,
            QUANTITY_TITLES[point.quantity],
            point.unit,
            point.scale,
        )
        for point in point_map(desk)
    ]
    return Sheet(
        "Point map",
        ["Object", "Index", "Aggregation", "Account", "Quantity", "Unit", "Counts per unit"],
        rows,
    )


def export_points(desk: Desk, path: Path) -> None:
    save_table(path, point_sheet(desk))


def _save_points(desk: Desk, points: list[Dnp3Point], summary: str, before: object, after: object) -> None:
    desk.save_setting(_POINTS, points)
    desk.record("live.points", summary, subject="link", before=before, after=after)


def _check_link(settings: LinkSettings, key_password: str) -> None:
    if len(settings.masters) > 2:
        raise InputError("The link serves one or two masters.")
    if not 0 <= settings.outstation_address <= _LAST_ADDRESS:
        raise InputError(f"A DNP3 address is between 0 and {_LAST_ADDRESS}.", field="outstation_address")
    for number, master in enumerate(settings.masters, 1):
        check_address(master.host, master.port, f"host_{number}", f"port_{number}")
        if not 0 <= master.address <= _LAST_ADDRESS or master.address == settings.outstation_address:
            message = (
                f"A master's DNP3 address is between 0 and {_LAST_ADDRESS}, and is not the outstation's."
            )
            raise InputError(message, field=f"address_{number}")
    if max(Counter((master.host, master.port) for master in settings.masters).values()) > 1:
        raise InputError("Each master needs a port of its own.", field="port_2")
    if not settings.tls:
        return
    for field, given, message in (
        ("certificate_file", settings.certificate_file, "Mutual TLS needs this site's certificate."),
        (
            "ca_file",
            settings.ca_file,
            "Mutual TLS needs the authority that signed the masters' certificates.",
        ),
        ("peer_names", settings.peer_names, "Give the name on the masters' certificates."),
    ):
        if not given:
            raise InputError(message, field=field)
    link_context(settings, key_password)
