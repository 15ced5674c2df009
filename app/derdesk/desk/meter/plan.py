"""What an import would store, and everything that the user should know first."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.meter.storage import ReadingBatch
from derdesk.files.meter.series import MeterSeries
from derdesk.market.readings import Flow, MeterChannel, Readings


@dataclass(frozen=True, eq=False)
class PlannedSeries:
    """A series of a file, with our account for it (empty if none is known yet) and what it counts as.

    `meter` is our number for its meter, or empty for the whole site.
    """

    file: str
    series: MeterSeries
    account: str
    use: Flow
    ders: Sequence[str]
    meter: str = ""
    is_submeter: bool = False

    @property
    def meter_in_file(self) -> str:
        return name_meter_in_file(self.file, self.series)

    @property
    def readings(self) -> Readings:
        """With the file's own sign."""
        return self.series.readings.scaled(self.series.scale)

    @property
    def intervals(self) -> int:
        return len(self.series.readings) + self.series.pieces


def name_meter_in_file(file: str, series: MeterSeries) -> str:
    """The key in `ReadOptions.meters` for just this account's meter, or this file's if it names none."""
    return f"{series.account}/{series.meter or file}"


@dataclass
class MeterImportPlan:
    """What importing some meter files would store.

    `obstacles` stop an import, but not a preview. They and `questions` are keyed by the option to set.

    `doubts` are signs that the result is wrong, to be put to the user before it is stored.
    `file_questions` has each file's own questions.

    `unnamed_meters` has the accounts whose meter nobody has named, each with its file if that is its alone.
    `asked_account` is the one that the question about a meter is for.
    """

    name: str
    layouts: list[str] = field(default_factory=list)
    fingerprint: str = ""
    series: list[PlannedSeries] = field(default_factory=list)
    deliveries: list[ReadingBatch] = field(default_factory=list)
    blank_accounts: list[str] = field(default_factory=list)
    unnamed_meters: dict[str, str] = field(default_factory=dict)
    asked_account: str | None = None
    registrations: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    questions: dict[str, str] = field(default_factory=dict)
    obstacles: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    file_questions: dict[str, dict[str, str]] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)

    @property
    def channels(self) -> list[MeterChannel]:
        return [channel for delivery in self.deliveries for channel in delivery.channels]

    @property
    def files(self) -> list[str]:
        """Those that were read, then those left out, which might be read if their columns were named."""
        return [*self.fingerprints, *self.unread]

    @property
    def warnings(self) -> list[str]:
        return [*self.questions.values(), *self.doubts, *self.notes]

    @property
    def layout(self) -> str:
        kinds = list(dict.fromkeys(self.layouts))
        return f"{len(self.layouts):,} files in {len(kinds)} layouts" if len(kinds) > 1 else "".join(kinds)

    @property
    def description(self) -> str:
        """How the files were understood, in a sentence or two."""
        zones = listed(dict.fromkeys(each.series.zone for each in self.series), 3)
        labels = " or ".join(sorted({each.series.labels for each in self.series}, reverse=True))
        return f"{self.layout}. Time zone: {zones}. Each time marks its interval's {labels}."

    def wait_for_files(self) -> None:
        """For a plan that is not stored at once: the files may be changed or moved meanwhile."""
        for delivery in self.deliveries:
            if delivery.file:
                delivery.file.result()

    def refuse_unless_ready(self) -> None:
        if self.obstacles:
            option, text = next(iter(self.obstacles.items()))
            raise InputError(text, field=option)
