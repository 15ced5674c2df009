"""Recognizes a site list's headings, in the template's words or a sales team's."""

import re
from functools import lru_cache

from derdesk.files.tables.reader import header_key
from derdesk.market.records.columns import COLUMNS, DER_ID

_OTHER_HEADERS = {
    "der": ("Name", "DER name"),
    "aggregation": ("Aggregation name", "DERA"),
    "account": ("Account number", "EDC account number", "EDC acct number"),
    "pnode": ("Pnode id", "Pricing point"),
    "edc": ("Utility",),
    "zip_code": ("ZIP",),
}
_EXACT = {
    header_key(name): header
    for header, column in COLUMNS.items()
    for name in (column.field.label, column.field.heading, *_OTHER_HEADERS.get(header, ()))
} | {header_key(header): header for header in (*COLUMNS, DER_ID)}

_SHORT_FORMS = {
    short: word
    for word, shorts in {
        "account": "acct acc accnt act",
        "address": "addr",
        "customer": "cust client",
        "est": "estimated estimate expected",
        "max": "maximum",
        "number": "no num nbr id",
        "phone": "tel telephone cell mobile ph",
        "site": "facility location premise premises store building bldg property plant loc",
        "utility": "edc ldc edu util",
        "winter": "win wtr",
        "zip": "zipcode postal postcode",
    }.items()
    for short in shorts.split()
}
_UNITS = {"kw", "mw", "min", "mins", "minutes", "hr", "hrs", "hours", "pct", "percent"}
# Our own side of the deal, the customer's head office, and amounts that are not power.
_NOT_THE_SITES = re.compile(
    r"\b(sales|salesperson|rep|our|csp|aggregator|broker|agent|billing|mailing|hq|crm|salesforce|gas|water"
    r"|kwh|mwh|nspl|nits|transmission (plc|tag|peak)|account (manager|owner|exec\w*)|prior|previous|status)\b"
)
_PLC = r"(\bplc\b|peak load contrib|\b(cap|icap|capacity) (tag|obligation)|\b5 ?cp\b)"
_FSL, _GLD = (
    r"(\bfsl\b|firm (service|load|level)|\bdrop to\b)",
    r"(\bgld\b|guaranteed (load )?(drop|reduction))",
)
_NUMBERED = r"( number)?$"
# The first that fits a heading gives its meaning. Of two headings with one meaning, the earlier rule wins.
_MEANINGS = [
    (header, re.compile(pattern))
    for header, pattern in (
        ("contact_email", r"\be ?mails?\b"),
        ("contact_phone", r"\bphone\b"),
        ("contact_name", r"\b(contact( name| person)?|poc|site manager)$"),
        ("winter_fsl_kw", rf"(?=.*winter).*{_FSL}"),
        ("winter_gld_kw", rf"(?=.*winter).*{_GLD}"),
        ("measurement_method", r"\bfsl (or )?gld\b|^(measurement|m v|compliance) (method|type)$"),
        ("summer_fsl_kw", _FSL),
        ("summer_gld_kw", _GLD),
        ("winter_peak_load_kw", rf"\bwpl\b|(?=.*winter).*({_PLC}|peak)"),
        ("plc_kw", _PLC),
        (
            "lead_time_min",
            r"\b(lead|notice( time| period| required| needed)?|(lead|notif\w+|response) time)$",
        ),
        ("lead_time_min", r"^notification$"),
        ("revenue_share", r"\b(split|share|revshare)\b|^(customer|payout) (percent|pct|percentage|cut)$"),
        ("cost_per_mwh", r"^(strike|offer) price$"),
        ("meter_number", rf"^(utility |electric |interval )?meter( serial)?{_NUMBERED}"),
        ("account", rf"\b(utility|electric|service) account{_NUMBERED}"),
        ("account", rf"^(customer |site )?account{_NUMBERED}"),
        ("account", r"^(choice|pod|service|service agreement|sa|utility) number$|^(sdi|pod|uan)$"),
        ("zip_code", r"^(?!.*\bcity\b).*\bzip\b"),
        ("address", r"^(site |service |street |physical |full )*(address|street)( line)?( 1)?$"),
        ("city", r"^(site |service )?(city|town|municipality|city town)$"),
        ("state", r"^(site |service )?(state|st|state province)$"),
        ("zone", r"^(pjm |load |transmission |utility )*zone$"),
        ("edc", r"^(electric |local |serving |host )*utility( utility| name| company| co| provider)?$"),
        ("edc", r"^(electric )?(distribution|delivery|electric|power|wires) (company|co|utility)$|^disco$"),
        ("pnode", rf"^(p ?node|pricing node|node){_NUMBERED}"),
        ("max_offer_kw", r"^(?!.*\bwinter\b).*\b(curtail\w*|reduction|shed\w*|drop|reducible)( \w+)?$"),
        ("max_offer_kw", r"\b(est|enrolled|nominated|committed|offered|offer|dr|contracted) (kw|mw)$"),
        ("max_offer_kw", r"^(kw|mw) (est|enrolled|nominated|committed|offered)$|^(nomination|commitment)$"),
        ("max_offer_kw", r"^(est|enrolled|nominated|committed|dr) (capacity|load|potential)$"),
        ("max_load_kw", r"^(annual |site |summer )?(peak|max)( demand| load| kw| mw)$|^(peak|demand)$"),
        ("nameplate_kw", r"^(system |der |asset |project )?size$"),
        ("technology", r"^(der |asset )?(tech|technology)( type)?$"),
        ("der", r"^(customer )?(site|asset|resource|project)( site)? (name|description)$"),
        ("der", r"^(site|asset|resource|project)( site)?$"),
        ("der", r"^(site|asset) number$"),
        ("customer", r"^(customer|company|organi[sz]ation|business|account|parent|legal|host)( \w+)? name$"),
        ("customer", r"^(customer|company|organi[sz]ation|parent( company)?|end (user|customer)|owner)$"),
        ("business_segment", r"^(industry|segment|sector|vertical|(business|site) type)$"),
        ("notes", r"^(comments?|remarks?|note)$"),
    )
]
_NOT_POWER = re.compile(r"\b(methods?|type|plan|strategy|date|time|year|price|revenue|value|hours)$")


def exact_meaning(heading: str) -> str:
    """The template's column that `heading` names outright, or nothing."""
    return _EXACT.get(header_key(heading), "")


def heading_words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).replace("#", " number ").replace("%", " pct ")
    spaced = re.sub(r"\b(DY ?)?(20)?\d\d[/-](20)?\d\d\b|\b20\d\d\b", " ", spaced)
    spaced = re.sub(r"(?i)\bk[ _]w(?=h?\b)", "kw", spaced)
    return [_SHORT_FORMS.get(word, word) for word in re.findall(r"[^\W_]+", spaced.casefold())]


@lru_cache(maxsize=4096)
def likely_meaning(heading: str) -> tuple[int, str]:
    """How far down the rules a heading was recognized (0 is outright), and as which column, if any."""
    if (exact := exact_meaning(heading)) and not (exact == "customer" and "%" in heading):
        return 0, exact
    words = heading_words(heading) if len(heading) <= 80 else []
    whole, bare = " ".join(words), " ".join(word for word in words if word not in _UNITS)
    if not _NOT_THE_SITES.search(whole):
        for rank, (header, pattern) in enumerate(_MEANINGS, 1):
            is_misfit = header.endswith("_kw") and (
                "$" in heading or "pct" in words or _NOT_POWER.search(bare)
            )
            if not is_misfit and (pattern.search(whole) or pattern.search(bare)):
                return rank, header
        if (header := exact_meaning(bare)) in COLUMNS and COLUMNS[header].field.unit == "kW":
            return len(_MEANINGS), header
    return len(_MEANINGS) + 1, ""
