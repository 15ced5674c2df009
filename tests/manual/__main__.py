"""Rewrites the manual's screenshots and its generated pages."""

import argparse
import sys

import pytest

from tests.manual.references import PAGES, page_text
from tests.support.files import ROOT

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--no-screenshots", action="store_true")
without_screenshots = parser.parse_args().no_screenshots
for path in PAGES:
    path.write_text(page_text(path), encoding="utf-8", newline="\n")
if not without_screenshots:
    sys.exit(pytest.main(["-q", str(ROOT / "tests" / "manual" / "screenshots.py")]))
