"""One call to each service that reads a little and changes nothing."""

import json
from datetime import date

from derdesk.base.safe_xml import BadXmlError, parse_xml
from derdesk.pjm.connection import PjmService
from derdesk.pjm.errors import OutcomeUnknownError
from derdesk.pjm.gateway.client import try_query
from derdesk.pjm.session import Session

_PATHS = {
    PjmService.DR_HUB: "/download/event/synchronizedreserve/acknowledgeable",
    PjmService.POWER_METER: "/download/xml/meteraccounts",
}


def probe(session: Session, service: PjmService, day: date, organisation: str = "") -> None:
    """Check that a service answers.

    Raises one of `derdesk.pjm.errors` unless the service gives a readable answer.
    """
    try:
        if service is PjmService.DATA_MINER:
            json.loads(session.call(service, "GET", "/pnode", query={"startRow": 1, "rowCount": 1}))
        elif service is PjmService.EMERGENCY_PROCEDURES:
            parse_xml(session.call(service, "GET", "/posting", query={"activeOnly": "true"}))
        elif service is PjmService.MARKETS_GATEWAY:
            try_query(session, day, organisation)
        else:
            parse_xml(session.call(service, "GET", _PATHS[service], organisation=organisation))
    except (BadXmlError, json.JSONDecodeError, UnicodeDecodeError) as error:
        raise OutcomeUnknownError(f"{service} answered, but the answer cannot be read: {error}.") from error
