"""Markets Gateway's two addresses. As at PJM, a refusal comes inside HTTP 200."""

from collections.abc import Callable
from functools import partial

from derdesk.base.safe_xml import Element, add_child
from derdesk.sandbox.gateway import wire
from derdesk.sandbox.gateway.queries import QueryResponder
from derdesk.sandbox.gateway.submissions import SubmitHandler
from derdesk.sandbox.routing import Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import World


def routes(world: World) -> list[Route]:
    return [
        Route("POST", "/marketsgateway/xml/submit", partial(_answer, world, "Submit", _submit)),
        Route("POST", "/marketsgateway/xml/query", partial(_answer, world, "Query", _query)),
    ]


def _answer(
    world: World, verb: str, act: Callable[[World, str, Element], Element], request: SandboxRequest
) -> SandboxResponse:
    try:
        content = act(world, request.organisation, wire.request_in(request.body, f"{verb}Request"))
    except wire.SchemaError as error:
        content = wire.reply_body()
        add_child(content, f"{{{wire.SOAP}}}faultcode", "Client")
        add_child(content, f"{{{wire.SOAP}}}faultstring", error)
    except wire.MarketRuleError as error:
        content = wire.add(wire.reply(f"{verb}Response"), "Error")
        for name, text in (("Code", error.code), ("Text", error), ("Line", error.line)):
            wire.add(content, name, text)
    return xml_response(content.getroottree().getroot())


def _submit(world: World, organisation: str, request: Element) -> Element:
    SubmitHandler(world, organisation).take(request)
    success = wire.add(wire.reply("SubmitResponse"), "Success")
    return wire.add(success, "TransactionID", world.next_id("gateway transaction", 4_100_001))


def _query(world: World, organisation: str, request: Element) -> Element:
    answer = QueryResponder(world, organisation)
    for query in request:
        if query.tag != request[0].tag:  # a request holds one kind of query
            raise wire.unexpected(query)
        answer.add_for(query)
    return answer.response
