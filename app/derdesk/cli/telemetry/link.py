"""PJM's DNP3 link and its point map."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.options import AggregationName
from derdesk.cli.telemetry.options import absolute_path
from derdesk.desk.live import link_settings
from derdesk.desk.live.secrets import LINK_KEY_PASSWORD
from derdesk.desk.queries.portfolio import aggregation, aggregation_by_id
from derdesk.desk.secrets import read_secret
from derdesk.market.telemetry.points import Dnp3Master, Dnp3Point, LinkSettings, PointQuantity, master_name

link_app = new_app("The DNP3 outstation that PJM's masters poll.")
points_app = new_app("The DNP3 point map.")

What = Annotated[PointQuantity, typer.Argument(help="What the point carries.")]
Account = Annotated[str, typer.Option(help="The site's account, for a quantity that is one site's.")]


@link_app.command("set")
def set_link(
    master: Annotated[
        list[str],
        typer.Option(help="HOST:PORT[/ADDRESS], once or twice. The DNP3 addresses default to 1 and 2."),
    ],
    dial: Annotated[
        bool, typer.Option("--dial", help="Dial the masters, instead of listening at HOST:PORT.")
    ] = False,
    address: Annotated[
        int, typer.Option(help="The outstation's DNP3 address.")
    ] = LinkSettings.outstation_address,
    certificate: Annotated[Path | None, typer.Option(help="Our certificate: PKCS#12 or PEM.")] = None,
    key: Annotated[Path | None, typer.Option(help="Its key, if that is a file of its own.")] = None,
    ask_password: Annotated[bool, typer.Option("--ask-password", help="Ask for the key's password.")] = False,
    ca: Annotated[
        Path | None, typer.Option(help="The authority that signed the masters' certificates.")
    ] = None,
    peer: Annotated[
        list[str] | None, typer.Option(help="A name on a master's certificate. May be repeated.")
    ] = None,
    no_tls: Annotated[
        bool, typer.Option("--no-tls", help="Plain TCP, for a gateway on a trusted network.")
    ] = False,
) -> None:
    """Set up the link. The first time, it also draws up a point map."""
    settings = LinkSettings(
        masters=tuple(_master(text, number) for number, text in enumerate(master, 1)),
        dials=dial,
        outstation_address=address,
        tls=not no_tls,
        certificate_file=absolute_path(certificate),
        key_file=absolute_path(key),
        ca_file=absolute_path(ca),
        peer_names=tuple(peer or ()),
    )
    with open_desk() as desk:
        warn(
            *link_settings.save_link(
                desk, settings, (read_secret(LINK_KEY_PASSWORD) or "") if ask_password else ""
            )
        )
        points = len(link_settings.point_map(desk))
    emit({"link": settings, "points": points}, f"The link is set up, with {counted(points, 'point')}.")


@link_app.command()
def show() -> None:
    """The link's settings, and each master's state."""
    from derdesk.desk.live.overview import connection_state
    from derdesk.desk.live.picture import live_picture

    with open_desk() as desk:
        settings, healths = link_settings.link_settings(desk), live_picture(desk).masters
    masters = [
        (master, healths.get(master_name(position))) for position, master in enumerate(settings.masters)
    ]
    documents = [
        {
            **vars(master),
            "connected": bool(health and health.connected),
            "problem": health.problem if health else "",
        }
        for master, health in masters
    ]
    lines = (
        (
            f"{master.host}:{master.port}",
            master.address,
            connection_state(health),
            health.problem if health else "",
        )
        for master, health in masters
    )
    headers = ["Dials" if settings.dials else "Listens on", "Address", "State", "Problem"]
    emit({"link": settings, "masters": documents}, table(headers, lines, empty="The link is off."))


@link_app.command()
def off() -> None:
    """Turn the link off. The point map is kept."""
    with open_desk() as desk:
        link_settings.save_link(desk, replace(link_settings.link_settings(desk), masters=()))
    emit({"masters": []}, "The link is off.")


@points_app.command("list")
def list_points() -> None:
    """List the point map."""
    with open_desk() as desk:
        sheet = link_settings.point_sheet(desk)
        documents = [
            {"aggregation": aggregation_by_id(desk, point.aggregation_id).name}
            | pick_attributes(point, ("kind", "index", "quantity", "account", "unit", "scale"))
            for point in link_settings.point_map(desk)
        ]
    emit({"points": documents}, table(sheet.headers, sheet.rows, empty="No points. `points fill` adds them."))


@points_app.command()
def fill() -> None:
    """Add the points that the portfolio needs. Those already there keep their index and scale."""
    with open_desk() as desk:
        added = link_settings.add_missing_points(desk)
    emit({"added": added}, f"Added {counted(added, 'point')}.")


@points_app.command("set")
def set_point(
    name: AggregationName,
    quantity: What,
    index: Annotated[int, typer.Option(help="Its DNP3 index.")],
    scale: Annotated[
        float | None, typer.Option(help="Counts per unit. A point keeps its own if left out.")
    ] = None,
    account: Account = "",
) -> None:
    """Add a point, or change its index or scale."""
    with open_desk() as desk:
        point = Dnp3Point(
            quantity=quantity, index=index, aggregation_id=aggregation(desk, name).id, account=account
        )
        old = next((each for each in link_settings.point_map(desk) if each.meaning == point.meaning), None)
        if scale is None and old is None and point.unit:
            raise InputError(f"Give --scale: the counts per {point.unit} agreed with PJM.")
        point = replace(point, scale=(old or point).scale if scale is None else scale)
        link_settings.set_point(desk, point)
        text = f"Mapped {link_settings.describe_point(desk, point)} to index {index}."
    emit({"kind": point.kind, "index": index, "scale": point.scale}, text)


@points_app.command()
def remove(name: AggregationName, quantity: What, account: Account = "") -> None:
    """Remove a point."""
    with open_desk() as desk:
        point = Dnp3Point(
            quantity=quantity, index=0, aggregation_id=aggregation(desk, name).id, account=account
        )
        link_settings.remove_points(desk, [point])
    emit({"removed": 1}, "Removed the point.")


@points_app.command()
def export(file: Annotated[Path, typer.Argument(help="An .xlsx or .csv file.")]) -> None:
    """Save the point map, to agree it with PJM."""
    with open_desk() as desk:
        link_settings.export_points(desk, file)
    emit({"file": file}, f"Saved {file}.")


def _master(text: str, number: int) -> Dnp3Master:
    place, _, address = text.partition("/")
    host, _, port = place.rpartition(":")
    try:
        return Dnp3Master(host.strip("[]"), int(port), int(address or number))
    except ValueError:
        raise InputError(f"{text!r} is not a master. Write it like 10.0.0.5:20000/1.") from None
