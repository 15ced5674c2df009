"""Saved corrections for a source, so that its next file is read right the first time."""

from dataclasses import dataclass, replace

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.market.meter.options import SUFFIXES, ReadOptions
from derdesk.market.readings import FLOW_NAMES
from derdesk.store import meter_profiles

_EITHER_OR = {
    "day_first": ("day first", "month first"),
    "decimal_comma": ("decimal comma", "decimal point"),
    "local_as_utc": ("UTC is really local time", "UTC is true"),
    "cumulative": ("running totals", "a value for each interval"),
    "generation": ("generation is positive", "load is positive"),
}


@dataclass(frozen=True)
class ImportProfile:
    """The saved corrections for one source's files."""

    name: str
    fingerprint: str
    options: ReadOptions

    @property
    def summary(self) -> str:
        options = self.options
        parts = [
            options.header_row and f"header in row {options.header_row}",
            *(f"column {letter}: {use}" for letter, use in options.columns.items()),
            options.zone,
            options.unit,
            options.labels and f"times mark the {options.labels}",
            options.minutes and f"{options.minutes}-minute intervals",
            options.extra_hour and f"HE25 is the {options.extra_hour} hour",
            options.scale and f"values × {options.scale:g}",
            *(
                words[not value]
                for name, words in _EITHER_OR.items()
                if (value := getattr(options, name)) is not None
            ),
            *(f"{channel} × {scale:g}" for channel, scale in options.scales.items()),
            *(f"{channel}: {FLOW_NAMES[flow].lower()}" for channel, flow in options.uses.items()),
            *(f"{theirs} is {ours}" for theirs, ours in options.accounts.items()),
            *(f"meter {theirs} is {ours}" for theirs, ours in options.meters.items()),
        ]
        return ", ".join(str(part) for part in parts if part) or "none"


def list_profiles(desk: Desk) -> list[ImportProfile]:
    return [
        ImportProfile(name, shape, ReadOptions(**saved))
        for name, shape, saved in meter_profiles.profiles(desk.db)
    ]


def get_profile(desk: Desk, name: str) -> ImportProfile:
    saved = list_profiles(desk)
    found = next((each for each in saved if each.name.casefold() == name.strip().casefold()), None)
    if found is None:
        raise NotFoundError("meter profile", name, [each.name for each in saved])
    return found


def save_profile(desk: Desk, name: str, fingerprint: str, options: ReadOptions) -> None:
    """Save corrections under a name.

    An account or meter for a file that names none is not kept: the next file may be another's.
    """
    name = " ".join(name.split())
    if not name or len(name) > 80:
        raise InputError("Give the profile a name of up to 80 characters.", field="profile")
    accounts, meters = (
        {theirs: ours for theirs, ours in pairs.items() if not theirs.lower().endswith(SUFFIXES)}
        for pairs in (options.accounts, options.meters)
    )
    kept = replace(options, account=None, accounts=accounts, meter=None, meters=meters, files={}).given
    with desk.transaction():
        name = next(
            (each.name for each in list_profiles(desk) if each.name.casefold() == name.casefold()), name
        )
        meter_profiles.save_profile(desk.db, name, fingerprint, kept)
        desk.record("meter.save_profile", f"Saved the meter profile {name}", subject=name, after=kept)


def delete_profile(desk: Desk, name: str) -> None:
    with desk.transaction():
        found = get_profile(desk, name)
        meter_profiles.delete_profile(desk.db, found.name)
        desk.record(
            "meter.delete_profile",
            f"Deleted the meter profile {found.name}",
            subject=found.name,
            before=found.options.given,
        )
