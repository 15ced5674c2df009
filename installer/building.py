"""What the three installer builds share."""

from __future__ import annotations

import re
import shutil
import subprocess
import tomllib
from importlib.metadata import distributions
from pathlib import Path

from run import ROOT, install_system_packages, make_environment, missing_packages

BUILD = ROOT / "build"
DIST = ROOT / "dist"
PINS = ROOT / "installer" / "requirements.txt"
VERSION: str = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_PREFACE = """\
DER Desk includes the libraries below, each under its own licence.

Qt and PySide6 are used under the GNU Lesser General Public License, version 3, whose text is in
LGPL-3.txt and GPL-3.txt beside this file. They are unchanged and dynamically linked: you may replace
the files in the PySide6 and shiboken6 folders with your own build. Their source is published by
The Qt Company at https://download.qt.io/official_releases/
"""


def prepare(*programs: tuple[str, str]) -> None:
    """Install the build tools, and each (program, Debian package) that is missing."""
    absent = [package for program, package in programs if not shutil.which(program)]
    install_system_packages(missing_packages(for_tests=False) + absent)
    make_environment("requirements-package.txt")
    DIST.mkdir(exist_ok=True)


def fresh_folder(name: str) -> Path:
    folder = BUILD / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout.strip()


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def write_licences(site_packages: Path, folder: Path) -> None:
    """Gather the licence of every library that ships."""
    shipped = {_normal(line.partition("==")[0]) for line in PINS.read_text(encoding="utf-8").splitlines()}
    sections = [_PREFACE]
    for found in sorted(distributions(path=[str(site_packages)]), key=lambda found: _normal(found.name)):
        if _normal(found.name) not in shipped:
            continue
        fields = ("License-Expression", "License", "Classifier")
        stated = [line for name in fields for line in found.metadata.get_all(name, [])]
        terms = [line for line in stated if "::" not in line or line.startswith("License ::")]
        texts = [
            Path(str(file.locate())).read_text(encoding="utf-8", errors="replace")
            for file in found.files or ()
            if _LICENCE_FILE.search(file.name) and file.suffix not in (".py", ".pyc", ".pyi")
        ]
        sections.append("\n\n".join([f"{found.name} {found.version}", *terms, *texts]))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "THIRD-PARTY.txt").write_text(f"\n\n{'=' * 100}\n".join(sections), encoding="utf-8")
    for name in ("LGPL-3", "GPL-3"):
        shutil.copyfile(Path("/usr/share/common-licenses", name), folder / f"{name}.txt")
