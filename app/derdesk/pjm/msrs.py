"""Downloads the monthly bill from MSRS. The path and parameters are from PJM's command line guide [P]."""

from datetime import date

from derdesk.market.settlement.months import month_end
from derdesk.pjm.connection import PjmService
from derdesk.pjm.session import Session


def download_bill(session: Session, month: date, organisation: str) -> bytes:
    """The latest version, as CSV."""
    query = {
        "shortName": "monthlybillingstatement-csvandxml",
        "start": f"{month:%m-%d-%Y}",
        "stop": f"{month_end(month):%m-%d-%Y}",
        "version": "L",
        "format": "C",
    }
    return session.call(PjmService.MSRS, "GET", "/download/reports", query=query, organisation=organisation)
