"""Gives the demo names that mean something to Excel, HTML, SQL, Qt or a file system, and spots harm."""

import csv
import io
import zipfile
from dataclasses import replace

import pypdf
from lxml import etree

from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries import portfolio
from derdesk.practice.controls import enrol_portfolio
from tests.support.shortcuts import save_aggregation

ODD = "=1+1 <b>x</b> R&D'; --/../../x"
# What is left where the tags have been acted on, or escaped once too often.
_HARMED = ("=1+1 x", "=1+1 &lt;", "R&amp;D", "</b> RD", "R&&D")


def give_odd_names(desk):
    """Returns each aggregation's new name by its old one."""
    names = {}
    with desk.transaction():
        for number, edc in enumerate(portfolio.portfolio(desk).edcs):
            save_record(desk, replace(edc, name=f"{ODD} E{number}", contact=ODD))
        for group in portfolio.aggregations(desk):
            ders = [replace(der, name=f"{ODD} D{der.id}", feeder=ODD, notes=ODD) for der in group.ders]
            names[group.name] = f"{ODD} A{group.id}"
            save_aggregation(desk, replace(group, name=names[group.name], ders=tuple(ders)))
    enrol_portfolio(desk)
    return names


def is_harmed(shown):
    return any(harm in " ".join(shown.split()) for harm in _HARMED)


def harm_in_folder(folder):
    """Sentences, one for each file that is harmed or misplaced."""
    return [
        f"{path}: {harm}"
        for path in folder.rglob("*")
        for harm in _harm_in(str(path.relative_to(folder)), path.read_bytes() if path.is_file() else b"")
    ]


def _harm_in(name, data):
    if set(name) & set('<>:"|?*') or ".." in name.replace("\\", "/").split("/"):
        yield f"the name {name} is not safe"
    if name.endswith((".zip", ".xlsx")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.namelist():
                yield from _harm_in(member, archive.read(member))
    elif name.endswith(".csv"):
        cells = [cell for row in csv.reader(io.StringIO(data.decode("utf-8-sig"))) for cell in row]
        yield from {
            f"{name} has the cell {cell}" for cell in cells if cell.startswith("=") or is_harmed(cell)
        }
    elif name.endswith(".xml"):
        root = etree.fromstring(data)
        if any("1+1" in (formula.text or "") for formula in root.iter("{*}f")) or is_harmed(
            "".join(root.itertext())
        ):
            yield f"{name} treats a name as a formula or as markup"
    elif name.endswith(".pdf") and any(
        is_harmed(page.extract_text()) for page in pypdf.PdfReader(io.BytesIO(data)).pages
    ):
        yield f"{name} treats a name as markup"
