from derdesk.pjm.connection import PjmService
from derdesk.pjm.probes import probe


def test_the_gateway_is_probed_with_the_headers_of_a_real_query(rig, monkeypatch):
    server, requests = rig.sandbox.server, []
    answer = server.answer
    monkeypatch.setattr(server, "answer", lambda request: requests.append(request) or answer(request))
    probe(rig.desk.pjm.session(), PjmService.MARKETS_GATEWAY, rig.desk.today(), "NORTH")
    assert requests[-1].headers["soapaction"] == "/marketsgateway/xml/query"
    assert requests[-1].organisation == "NORTH"
