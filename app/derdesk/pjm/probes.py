"""One call to each service that reads a little and changes nothing."""

import json
from datetime import date

from lxml import etree

from derdesk.base.safe_xml import BadXmlError, add_child, local_name, parse_xml, to_bytes
from derdesk.pjm.connection import Service
from derdesk.pjm.errors import OutcomeUnknownError, RefusedError
from derdesk.pjm.session import Session

_SOAP, _GATEWAY = "{http://schemas.xmlsoap.org/soap/envelope/}", "{http://emkt.pjm.com/emkt/xml}"
_PATHS = {
    Service.DR_HUB: "/download/event/synchronizedreserve/acknowledgeable",
    Service.POWER_METER: "/download/xml/meteraccounts",
}


def probe(session: Session, service: Service, day: date, organisation: str = "") -> None:
    """Raises one of `derdesk.pjm.errors` unless the service gives a readable answer."""
    try:
        if service is Service.DATA_MINER:
            json.loads(session.call(service, "GET", "/pnode", query={"startRow": 1, "rowCount": 1}))
        elif service is Service.EMERGENCY_PROCEDURES:
            parse_xml(session.call(service, "GET", "/posting", query={"activeOnly": "true"}))
        elif service is Service.MARKETS_GATEWAY:
            _probe_gateway(session, day, organisation)
        else:
            parse_xml(session.call(service, "GET", _PATHS[service], organisation=organisation))
    except (BadXmlError, json.JSONDecodeError, UnicodeDecodeError) as error:
        raise OutcomeUnknownError(f"{service} answered, but the answer cannot be read: {error}.") from error


def _probe_gateway(session: Session, day: date, organisation: str) -> None:
    envelope = etree.Element(f"{_SOAP}Envelope")
    request = add_child(add_child(envelope, f"{_SOAP}Body"), f"{_GATEWAY}QueryRequest")
    add_child(request, f"{_GATEWAY}QueryActiveSubzone", day=day.isoformat())
    reply = session.call(
        Service.MARKETS_GATEWAY, "POST", "/query", body=to_bytes(envelope), organisation=organisation
    )
    for element in parse_xml(reply).iter():
        if local_name(element) in ("Error", "faultstring"):
            words = " ".join(" ".join(map(str, element.itertext())).split())
            raise RefusedError(f"{Service.MARKETS_GATEWAY} refused: {words}")
