"""What a user does in the fault runs: a command, and the state of the desk and of PJM before it."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from derdesk.desk.meter.importer import store_loads
from derdesk.desk.queries.portfolio import aggregation, aggregations
from derdesk.market.clock import parse_instant
from derdesk.market.readings import Loads
from derdesk.practice.controls import as_resource
from derdesk.sandbox.drhub.events import trigger_event
from tests.faults.stage import open_stage
from tests.formats import write_format_1_demo
from tests.support.files import CASES
from tests.support.load_management import enroll

VALLEY, GENERATORS, TOMORROW = "Valley Flex", "DERA 1", "2026-07-16"


@dataclass(frozen=True)
class Action:
    """`path` is part of the address of the call that is to meet a fault."""

    title: str
    prepare: Callable
    command: tuple[str, ...]
    path: str = ""

    def prepared(self, root):
        """A folder under `root` that holds the state before the action."""
        folder = root / self.title
        if not folder.exists():
            with open_stage(folder) as stage:
                stage.set_time("2026-07-15T09:00")
                self.prepare(stage)
        return folder


def format_1_file(stage):
    write_format_1_demo(stage.folder / "old.db")


def portfolio_file(stage):
    shutil.copy(CASES / "portfolio-factors.csv", stage.folder / "portfolio.csv")


def portfolio(stage):
    portfolio_file(stage)
    stage.do(*PORTFOLIO_IMPORT.command)
    for found in aggregations(stage.desk):
        stage.world.enrol(as_resource(found))
    shutil.copy(CASES / "secr-two-sites.csv", stage.folder / "minutes.csv")


def offer_built(stage):
    portfolio(stage)
    stage.do("offer", "build", GENERATORS, "--day", TOMORROW)


def offer_sent(stage):
    offer_built(stage)
    stage.do(*OFFER.command)


def event_called(stage):
    portfolio(stage)
    stage.set_time("2026-07-15T15:03:27")
    trigger_event(stage.world, "secr", "7271", start=stage.world.now(), minutes=60, target_kw=2346)


def event_metered(stage):
    event_called(stage)
    stage.do("event", "poll")
    stage.set_time("2026-07-16T08:00")
    stage.do("event", "poll")
    stage.do(*METER_IMPORT.command)


def hourly_metered(stage):
    portfolio(stage)
    start, end = parse_instant("2026-06-01T00:00"), parse_instant("2026-07-15T00:00")
    hours = int((end - start).total_seconds() // 3600)
    for name, kw in ((GENERATORS, -800.0), (VALLEY, 1000.0)):
        accounts = aggregation(stage.desk, name).accounts
        store_loads(
            stage.desk, Loads.measured(accounts, start, 60, np.full((len(accounts), hours), kw)), "Meter"
        )
    dispatched = parse_instant("2026-07-14T15:00")
    trigger_event(stage.world, "dispatch", "7271", start=dispatched, minutes=120, target_kw=500)
    stage.do("event", "poll")


def enrolled(stage):
    enroll(stage.desk)
    start = parse_instant("2026-07-01T00:00")
    store_loads(stage.desk, Loads.measured(["7001"], start, 60, np.full(14 * 24, 900.0)), "Meter")


def settlement_open(stage):
    hourly_metered(stage)
    stage.do(*HOURLY_LOAD.command)
    stage.do("settlement", "download")


def registration_sent(stage):
    portfolio(stage)
    stage.do(*REGISTRATION.command)


def document_added(stage):
    registration_sent(stage)
    (stage.folder / "consent.pdf").write_bytes(b"%PDF-1.4 consent")
    options = ("--in", "DERA 3", "--description", "Consent", "--share")
    stage.do("portfolio", "document", "add", "FOLDER/consent.pdf", *options)


def backed_up(stage):
    portfolio(stage)
    stage.do("db", "backup", "FOLDER/backup.db")
    stage.do(*METER_IMPORT.command)


_LIMIT = (
    "--from",
    f"{TOMORROW}T12:00",
    "--to",
    f"{TOMORROW}T16:00",
    "--max-kw",
    "1500",
    "--reason",
    "thermal",
)
_SEND = ("registration", "drhub", "send", "DERA 3")

OFFER = Action("Offer", offer_built, ("offer", "submit", GENERATORS, "--day", TOMORROW), "/xml/submit")
OVERRIDE = Action("Override", offer_sent, ("override", "add", GENERATORS, *_LIMIT), "/xml/submit")
POLL = Action("Event acknowledgement", event_called, ("event", "poll"), "/upload/event/")
UPLOAD = Action("1-minute data", event_metered, ("compliance", "upload"), "/upload/meterdata/")
HOURLY_LOAD = Action(
    "Hourly load", hourly_metered, ("hourly", "send", VALLEY, "--day", "2026-07-14"), "/upload/meterdata/"
)
REGISTRATION = Action("New registration", portfolio, _SEND, "/upload/registration/")
DOCUMENT = Action("Document", document_added, _SEND, "/document")
METER_IMPORT = Action("Meter import", portfolio, ("meter", "import", "FOLDER/minutes.csv"))
PORTFOLIO_IMPORT = Action("Portfolio import", portfolio_file, ("portfolio", "import", "FOLDER/portfolio.csv"))
MIGRATION = Action("Upgrade", format_1_file, ("--db", "FOLDER/old.db", "db", "check"))
RESTORE = Action("Restore", backed_up, ("db", "restore", "FOLDER/backup.db"))

# Between them they use every handler.
SENDING = (
    OFFER,
    OVERRIDE,
    POLL,
    UPLOAD,
    HOURLY_LOAD,
    Action(
        "Power Meter data",
        hourly_metered,
        ("hourly", "send", GENERATORS, "--day", "2026-07-14"),
        "/upload/xml/",
    ),
    Action(
        "Monthly correction",
        hourly_metered,
        ("hourly", "correct", GENERATORS, "--month", "2026-06", "--send"),
        "/upload/xml/",
    ),
    Action("Expected reductions", enrolled, ("load-management", "send-expected"), "/upload/meterdata/"),
    Action("Settlement step", settlement_open, ("settlement", "submit", "88001"), "/submit"),
    Action("New location", portfolio, _SEND, "/upload/location/"),
    REGISTRATION,
    Action(
        "Registration step",
        registration_sent,
        ("registration", "drhub", "submit", "DERA 3", "--accept-warnings"),
        "/submit",
    ),
    DOCUMENT,
)
