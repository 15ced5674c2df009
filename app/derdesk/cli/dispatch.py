"""`derdesk dispatch`: how an instruction is split among DERs, arming, and manual dispatch."""

from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.cli.options import AggregationName
from derdesk.cli.telemetry.options import left_out_documents
from derdesk.desk.asks import margin_percent, order_asks, set_margin, site_asks
from derdesk.desk.desk import Desk
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.dispatch import armed_ids, plan_dispatch
from derdesk.desk.live.members import sellable_today
from derdesk.desk.live.orders import end_order, give_order, order_maximum, set_armed
from derdesk.desk.live.status import is_collecting
from derdesk.market.clock import show_time

app = new_app("Split an instruction across DERs, and arm control.")


@app.command()
def show(
    name: AggregationName,
    kw: Annotated[float | None, typer.Option(help="Try this target instead of the one in force.")] = None,
) -> None:
    """Show how an instruction is split, the cheapest DER first. Sends nothing."""
    with open_desk() as desk:
        plan, sold = plan_dispatch(desk, name, kw), sellable_today(desk, name)
        armed = plan.aggregation.id in armed_ids(desk)
    shares = [
        {
            "der": share.der.name,
            "account": share.der.account,
            "cost_per_mwh": share.der.cost_per_mwh,
            "available_kw": round(share.available_kw, 3),
            "kw": round(share.kw, 3),
            "online": share.online,
            "behind": share.behind,
        }
        for share in plan.shares
    ]
    document = {
        "target_kw": plan.instruction and plan.instruction.target_kw,
        "aim_kw": plan.instruction and round(plan.instruction.aim_kw, 3),
        "reason": plan.instruction and plan.instruction.reason,
        "total_kw": round(plan.total_kw, 3),
        "short_kw": plan.short_kw,
        "armed": armed,
        "ders": shares,
        "scale": plan.scale,
        "left_out": left_out_documents(sold),
    }
    lines = (
        (each.der.name, each.der.cost_per_mwh, each.available_kw, each.kw, each.note)
        for each in plan.all_shares
    )
    text = "\n".join([table(["DER", "$/MWh", "Available kW", "Setpoint kW", "Note"], lines), *sold.notes])
    emit(document, f"{plan.sentence} Control is {'armed' if armed else 'not armed'}.\n{text}")


@app.command()
def arm(name: AggregationName) -> None:
    """Let the desk send the aggregation's DERs setpoints, until it is disarmed."""
    with open_desk() as desk:
        set_armed(desk, name, True)
        _warn_if_idle(desk)
    emit({"armed": True}, f"Control of {name} is armed.")


@app.command()
def disarm(name: AggregationName) -> None:
    """Stop sending setpoints, and hand the DERs back to their own control."""
    with open_desk() as desk:
        set_armed(desk, name, False)
    emit({"armed": False}, f"Control of {name} is disarmed.")


@app.command()
def order(
    name: AggregationName,
    kw: Annotated[float, typer.Option(help="What the aggregation should supply.")],
    minutes: Annotated[float, typer.Option(help="How long the order lasts.")] = 30,
) -> None:
    """Give an order of your own. While it lasts it takes the place of PJM's instructions."""
    with open_desk() as desk:
        given = give_order(desk, name, kw, minutes)
        if not (armed := given.aggregation_id in armed_ids(desk)):
            warn("Control is not armed, so no setpoint is sent. `derdesk dispatch arm` arms it.")
        _warn_if_idle(desk)
    document = {"target_kw": given.target_kw, "start": given.start, "end": given.end, "armed": armed}
    emit(document, f"The order stands until {show_time(given.end)}.")


@app.command()
def end(name: AggregationName) -> None:
    """End your order early."""
    with open_desk() as desk:
        end_order(desk, name)
    emit({"ended": True}, "The order has ended.")


@app.command()
def maximum(
    names: Annotated[list[str], typer.Argument(help="The aggregations.")],
    minutes: Annotated[float, typer.Option(help="How long the orders last.")] = 30,
) -> None:
    """Order all that each aggregation can give, within its limits and its stored energy."""
    with open_desk() as desk:
        given, armed = order_maximum(desk, names, minutes), armed_ids(desk)
        _warn_if_idle(desk)
    rows = [
        (name, each.target_kw, each.end, each.aggregation_id in armed)
        for name, each in zip(dict.fromkeys(names), given, strict=True)
    ]
    if unarmed := [name for name, _, _, is_armed in rows if not is_armed]:
        warn(f"Control is not armed for {', '.join(unarmed)}, so no setpoint is sent there.")
    orders = [dict(zip(("aggregation", "target_kw", "end", "armed"), row, strict=True)) for row in rows]
    emit({"orders": orders}, table(["Aggregation", "kW", "Until", "Armed"], rows))


@app.command()
def margin(
    percent: Annotated[float | None, typer.Argument(help="The new margin. Leave it out to see it.")] = None,
) -> None:
    """Show or set how far above an event's requirement the desk aims."""
    with open_desk() as desk:
        if percent is not None:
            set_margin(desk, percent)
        percent = margin_percent(desk)
    emit({"margin_percent": percent}, f"The desk aims {percent:g}% above an event's requirement.")


@app.command()
def sites(name: AggregationName) -> None:
    """Show what each site is asked, told and giving, with the largest shortfall first."""
    with open_desk() as desk:
        key = sellable_today(desk, name).aggregation.id
        calls = [(event.kind.label, site_asks(desk, event)) for event in calls_on(desk, key).events]
        rows = [
            (call, ask.name, ask.account, ask.asked_kw, ask.told_kw, ask.actual_kw, ask.state.value)
            for call, asks in calls or [("Order", order_asks(desk, key))]
            for ask in asks
        ]
    keys = ("call", "site", "account", "asked_kw", "told_kw", "actual_kw", "state")
    text = table(["Call", "Site", "Account", "Asked kW", "Told kW", "Actual kW", "State"], rows)
    document = {"sites": [dict(zip(keys, row, strict=True)) for row in rows]}
    emit(document, text if rows else "No event or order is running, or due within the hour.")


def _warn_if_idle(desk: Desk) -> None:
    if not is_collecting(desk):
        warn("Setpoints go out only while the window or `derdesk watch` is running.")
