"""The columns of the Compliance screen's tables."""

from derdesk.base.wording import dollars
from derdesk.desk.compliance.record import ComplianceLocation, ComplianceRecord, UploadVersion
from derdesk.desk.compliance.review import TimelineEntry
from derdesk.market.clock import operating_day, show_instant, show_time
from derdesk.market.compliance.measure import CalculationStep, ComplianceVerdict
from derdesk.market.compliance.money import MoneyRow
from derdesk.market.compliance.records import UploadProblem
from derdesk.market.display import GAP
from derdesk.market.events import Event
from derdesk.market.messages import MessageState
from derdesk.market.reserves.batch_load import BatchLoadCriterion
from derdesk.ui.compliance import formatting
from derdesk.ui.widgets.table_model import Column

_AGGREGATION: Column[ComplianceRecord] = Column("Aggregation", lambda r: r.event.name, stretch=True)
_KIND: Column[ComplianceRecord] = Column(
    "Event", lambda r: r.event.kind.label, text=lambda r: r.program.short_name
)
_WHEN: Column[ComplianceRecord] = Column(
    "When",
    lambda r: r.event.measured_from,
    text=lambda r: formatting.span_text(r.event, operating_day(r.assessed_at)),
)
_VERDICT: Column[ComplianceRecord] = Column(
    "Verdict",
    formatting.verdict_text,
    tone=lambda r: formatting.verdict_tone(r.verdict),
    tip=lambda r: r.sentence,
)

QUEUE: list[Column[ComplianceRecord]] = [
    Column("Due", lambda r: r.due_day, text=formatting.due_text, tone=formatting.due_tone),
    _AGGREGATION,
    _KIND,
    _WHEN,
    Column("Stage", lambda r: r.stage.label, tone=formatting.stage_tone, tip=lambda r: r.next_step),
    Column("DR Hub", lambda r: r.hub.status_label if r.hub else None),
    Column("Missing", lambda r: "" if r.stage.is_done or r.stage.is_early else r.lacking, stretch=True),
    _VERDICT,
    Column("Delivered", formatting.delivered_kw, "kW", 0),
    Column("Needed", lambda r: r.requirement.kw, "kW", 0, tip=lambda r: f"From {r.requirement.source}"),
]

TO_UPLOAD: list[Column[ComplianceRecord]] = [
    _AGGREGATION,
    _KIND,
    _WHEN,
    _VERDICT,
    Column("Locations", lambda r: len(r.loads.accounts), decimals=0),
    Column("Readings", lambda r: r.readings, decimals=0),
    Column("Version", lambda r: len(r.versions) + 1, decimals=0),
]

_SITE: list[Column[ComplianceLocation]] = [
    Column("Location", lambda s: s.name, stretch=True),
    Column("Account", lambda s: s.account),
]
SHARES: list[Column[ComplianceLocation]] = [
    *_SITE,
    Column("Reduction", lambda s: s.reduction_kw, "kW", 1),
    Column("Share", lambda s: s.share_percent, "%", 1),
]
SITE_VERDICTS: Column[ComplianceLocation] = Column(
    "Verdict",
    formatting.failures_text,
    tone=lambda s: "error" if ComplianceVerdict.FAIL in s.verdicts.values() else "",
)
GAPS: list[Column[ComplianceLocation]] = [
    *_SITE,
    Column(
        "Missing",
        lambda s: s.missing,
        text=lambda s: s.describe_gaps(2) or "Nothing",
        tone=lambda s: "warning" if s.gaps else "muted",
        tip=lambda s: s.describe_gaps(20),
    ),
    Column("Provider", lambda s: s.provider),
]

STEPS: list[Column[CalculationStep]] = [
    Column("Step", lambda s: s.title, stretch=True),
    Column("From", lambda s: s.at, text=lambda s: show_time(s.at) if s.at else ""),
    Column("kW", lambda s: s.kw, decimals=1),
]

MONEY: list[Column[MoneyRow]] = [
    Column("Item", lambda m: m.title, tip=lambda m: m.basis, stretch=True),
    Column("Quantity", lambda m: None if m.amount.dollars is None else m.amount.mwh, "MWh", 3),
    Column(
        "Dollars",
        lambda m: m.amount.dollars,
        decimals=2,
        text=lambda m: GAP if m.amount.dollars is None else dollars(m.amount.dollars),
        tip=lambda m: m.basis,
    ),
]

VERSIONS: list[Column[UploadVersion]] = [
    Column("Version", lambda v: v.number, decimals=0),
    Column("Queued", lambda v: v.message.queued_at, stretch=True),
    Column("Readings", lambda v: v.upload.readings, decimals=0),
    Column(
        "Outcome",
        lambda v: v.message.state.capitalize(),
        tone=lambda v: "error" if v.message.state in (MessageState.REFUSED, MessageState.HELD) else "",
        tip=lambda v: v.message.detail,
    ),
    Column("Verdict then", lambda v: v.upload.verdict.label, tip=lambda v: v.upload.sentence),
]

PROBLEMS: list[Column[UploadProblem]] = [
    Column("Account", lambda p: p.account),
    Column("Minute", lambda p: p.at, text=lambda p: show_time(p.at) if p.at else "All"),
    Column("kW", lambda p: p.kw, decimals=1),
    Column("DR Hub said", lambda p: p.text, tone=lambda p: "error" if p.is_error else "", stretch=True),
]

TIMELINE: list[Column[TimelineEntry]] = [
    Column("When", lambda h: h.at, text=lambda h: show_instant(h.at)),
    Column("What", lambda h: h.what, stretch=True),
]

EVENTS: list[Column[Event]] = [
    Column("Event", lambda e: e.kind.label),
    Column("For", lambda e: e.name, tone=lambda e: "" if e.aggregation_id else "warning"),
    Column("Notified", lambda e: e.notified_at, text=lambda e: show_time(e.notified_at, seconds=True)),
    Column("Start", lambda e: e.start),
    Column("End", lambda e: e.end, text=lambda e: show_time(e.end) if e.end else "Not yet"),
    Column("DR Hub", lambda e: e.standing, tone=lambda e: "muted" if e.cancelled else ""),
    Column("Note", lambda e: e.note, stretch=True),
    Column("Target", lambda e: e.target_kw, "kW", 0),
]

CRITERIA: list[Column[BatchLoadCriterion]] = [
    Column("Test", lambda c: c.title, stretch=True),
    Column("Found", lambda c: c.found),
    Column("Needed", lambda c: c.needed),
    Column("Met", lambda c: c.met, tone=lambda c: "ok" if c.met else "error"),
]
