import ast
import re
from collections import Counter

import pytest

from derdesk.pjm.unverified import all_details
from tests.manual.markdown import anchor
from tests.manual.references import PAGES, page_text
from tests.manual.unverified import ENTRIES, dollars, matching, unverified_rules
from tests.support.files import ROOT

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCE = ROOT / "app" / "derdesk"
# In these, bold type is emphasis. Everywhere else it is the name of something in the window.
NOT_ABOUT_THE_WINDOW = {"README.md", "architecture.md", "installing.md", "performance.md", "python.md"}


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_generated_pages_are_up_to_date(path):
    assert path.read_text(encoding="utf-8") == page_text(path), "Run: python -m tests.manual --no-screenshots"


@pytest.mark.parametrize("page", DOCS, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_and_pictures_lead_somewhere(page):
    def is_broken(link):
        name, _, heading = link.partition("#")
        target = page.parent / name if name else page
        if not (heading and target.exists()):
            return not target.exists()
        return heading not in map(anchor, re.findall(r"^#+ (.+)", prose(target), flags=re.MULTILINE))

    assert list(filter(is_broken, re.findall(r"\]\((?!https://)([^)]+)\)", prose(page)))) == []


def test_the_contents_list_every_page():
    contents = (ROOT / "docs" / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in DOCS if page.name != "README.md" and f"({page.name})" not in contents] == []


def test_every_name_in_bold_is_one_that_the_window_has():
    folders = (SOURCE / "ui", SOURCE / "practice", SOURCE / "market" / "records")
    texts = {
        node.value.replace("&", "").partition(":")[0].strip("… ")
        for folder in folders
        for path in folder.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    texts |= {text.capitalize() for text in texts}  # some tabs are titled from their keys
    named = {
        (page.name, name)
        for page in DOCS
        if page.name not in NOT_ABOUT_THE_WINDOW
        for bold in re.findall(r"\*\*([^*]+)\*\*", prose(page))
        for name in " ".join(bold.split()).split(" › ")
    }
    assert not (unknown := sorted(each for each in named if each[1] not in texts)), str(unknown)


@pytest.mark.parametrize(("kind", "records"), [("rules", unverified_rules), ("details", all_details)])
def test_every_unverified_rule_and_detail_is_in_one_entry(kind, records):
    listed = Counter(one.key for entry in ENTRIES for one in matching(records(), entry.get(kind, ())))
    assert listed == Counter(one.key for one in records()), "Edit tests/manual/unverified.toml"
    patterns = [pattern for entry in ENTRIES for pattern in entry.get(kind, ())]
    assert [pattern for pattern in patterns if not matching(records(), [pattern])] == []


def test_every_unverified_detail_says_how_to_confirm_it():
    assert [one.key for one in all_details() if not one.how_to_confirm] == []


def test_every_module_with_an_unverified_formula_has_an_entry():
    marked = {
        path.relative_to(SOURCE).as_posix() for path in SOURCE.rglob("*.py") if b"[U]" in path.read_bytes()
    }
    listed = {name for entry in ENTRIES for name in entry.get("code", ())}
    assert listed == marked, "Edit tests/manual/unverified.toml"


def test_a_size_is_worked_out_as_it_reads():
    assert dollars("4 hours × $60,396 ÷ 30") == 8053
    assert dollars("100 hours × $100 + 1.5 × 1,000 hours × $5") == 17_500
