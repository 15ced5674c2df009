"""What no PJM source confirms about Markets Gateway, and the names that follow from it."""

from dataclasses import dataclass

from derdesk.market.connection import Connection, ProtocolDetail
from derdesk.market.portfolio import Aggregation, ParticipationModel
from derdesk.pjm.gateway.names import Names, names_in_force

_IN_THE_XSD = "Load Markets Gateway's XSD under Offers › More, and submit in PJM's training system."
_DSR_NAMES = {
    "UnitUpdate": "DSRUpdate",
    "UnitDetail": "DSRDetail",
    "ScheduleUpdate": "DSRScheduleOfferUpdate",
}

DERA_BODIES = ProtocolDetail(
    "gateway.dera_bodies",
    "A DER aggregation offers with the messages of",
    "load response",
    ("load response", "generator"),
    "Ask PJM how the aggregation is modeled in Markets Gateway.",
)
PRICE_SCHEDULE = ProtocolDetail(
    "gateway.price_schedule",
    "Number of the price-based schedule",
    "99",
    (),
    "See Schedules in Markets Gateway.",
)
COST_SCHEDULE = ProtocolDetail(
    "gateway.cost_schedule", "Number of the cost-based schedule", "1", (), "See Schedules in Markets Gateway."
)
DUPLICATE_HOUR = ProtocolDetail(
    "gateway.duplicate_hour",
    "On the autumn clock-change day, the hour marked as a duplicate is hour",
    "2",
    ("2", "3"),
    "Query that day's results and see which hour has isDuplicateHour.",
)
RAMP_RATE = ProtocolDetail(
    "gateway.ramp_rate", "The day's ramp rate is", "sent", ("sent", "left out"), _IN_THE_XSD
)
SELF_SCHEDULED_AWARD = ProtocolDetail(
    "gateway.self_scheduled_award",
    "An award's self-scheduled MW are",
    "added to the awarded MW",
    ("added to the awarded MW", "part of the awarded MW"),
    "Self-schedule reserve in training, and compare the award here with the one on Markets Gateway's page.",
)

DETAILS = (DERA_BODIES, PRICE_SCHEDULE, COST_SCHEDULE, DUPLICATE_HOUR, RAMP_RATE, SELF_SCHEDULED_AWARD)


@dataclass(frozen=True, kw_only=True)
class GatewayDialect:
    """The location, message family and unverified choices that one aggregation's Markets Gateway messages
    use.
    """

    location: str
    organisation: str
    is_dsr: bool
    price_schedule: str
    cost_schedule: str
    duplicate_hour: str
    sends_ramp: bool
    adds_self_scheduled: bool
    names: Names

    @classmethod
    def of(cls, aggregation: Aggregation, connection: Connection | None) -> "GatewayDialect":
        def detail(wanted: ProtocolDetail) -> str:
            return connection.detail(wanted) if connection else wanted.default

        dera_is_dsr = (
            aggregation.model is ParticipationModel.DERA and detail(DERA_BODIES) == DERA_BODIES.default
        )
        return cls(
            location=aggregation.market_name,
            organisation=aggregation.organisation,
            is_dsr=dera_is_dsr or aggregation.model is ParticipationModel.ECONOMIC_DR,
            price_schedule=detail(PRICE_SCHEDULE),
            cost_schedule=detail(COST_SCHEDULE),
            duplicate_hour=detail(DUPLICATE_HOUR),
            sends_ramp=detail(RAMP_RATE) == RAMP_RATE.default,
            adds_self_scheduled=detail(SELF_SCHEDULED_AWARD) == SELF_SCHEDULED_AWARD.default,
            names=names_in_force(connection.details if connection else {}),
        )

    def named(self, name: str) -> str:
        """A generator's message, as this dialect calls it."""
        return _DSR_NAMES.get(name, f"DSR{name}") if self.is_dsr else name
