"""What only third parties report about Data Miner's limits."""

from derdesk.market.connection import ProtocolDetail

_HOW = "Fetch a range that crosses it. A refusal that speaks of archived data means that it has moved."

PAGE_ROWS = ProtocolDetail(
    "data_miner.page_rows",
    "Data Miner: rows to a page",
    "50000",
    (),
    "Fetch a month of 5-minute prices. Lower it if that is refused or times out.",
)
HOURLY_ARCHIVE_DAYS = ProtocolDetail(
    "data_miner.hourly_archive_days", "Data Miner: days until hourly LMPs are archived", "731", (), _HOW
)
FIVE_MINUTE_ARCHIVE_DAYS = ProtocolDetail(
    "data_miner.five_minute_archive_days",
    "Data Miner: days until 5-minute LMPs are archived",
    "186",
    (),
    _HOW,
)

DETAILS = (PAGE_ROWS, HOURLY_ARCHIVE_DAYS, FIVE_MINUTE_ARCHIVE_DAYS)
