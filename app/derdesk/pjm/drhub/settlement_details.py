"""What no PJM source confirms about DR Hub's settlements and baseline tests."""

from derdesk.market.connection import ProtocolDetail

DATE_NAMES = ProtocolDetail(
    "drhub.settlement_dates",
    "DR Hub: names of a settlement download's dates",
    "startDate, stopDate",
    ("startDate, stopDate", "start, stop"),
    "Download a month's settlements in training. PJM's scripts use the first pair, and its guide the second.",
)
ENERGY_UNIT = ProtocolDetail(
    "drhub.settlement_unit",
    "DR Hub: unit of a settlement's baseline and load",
    "kW",
    ("kW", "MW"),
    "Compare a downloaded settlement's load with the hourly data you sent.",
)
RRMSE_UNIT = ProtocolDetail(
    "drhub.rrmse_unit",
    "DR Hub: how an RRMSE is written",
    "fraction",
    ("fraction", "percent"),
    "Run a baseline test in training, and compare the figure here with the one on DR Hub's page.",
)

DETAILS = (DATE_NAMES, ENERGY_UNIT, RRMSE_UNIT)
