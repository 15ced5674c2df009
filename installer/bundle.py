"""Builds `dist/derdesk/`, a Linux folder that runs without Python: python3 installer/bundle.py"""

from __future__ import annotations

import shutil
from pathlib import Path

from building import DIST, fresh_folder, output_of, prepare, write_licences
from run import PYTHON, ROOT, step

# Screens, commands and areas are imported by name, as are the broker's plug-ins and the keyring's backends.
_IMPORTED_BY_NAME = ("derdesk", "amqtt", "keyring.backends", "tzdata", "font_roboto")
_WITH_DATA = (
    "derdesk",
    "openleadr",
    "signxml",
    "sunspec2",
    "tzdata",
    "reportlab",
    "qtawesome",
    "font_roboto",
)
# Optional imports of our libraries, which would come along from a developer's environment.
_LEFT_OUT = (
    "readline",
    "tkinter",
    "pytest",
    "hypothesis",
    "mypy",
    "openpyxl",
    "xlwt",
    "PySide6.QtQml",
    "PySide6.QtQuick",
)


def build_bundle() -> Path:
    prepare(("objdump", "binutils"))
    work = fresh_folder("bundle")
    step(
        "Bundling",
        *(PYTHON, "-m", "PyInstaller", "--noconfirm", "--log-level=WARN", "--name=derdesk"),
        *(f"--distpath={DIST}", f"--workpath={work}", f"--specpath={work}"),
        *(f"--add-data={ROOT / name}:derdesk/{name}" for name in ("resources", "docs")),
        "--copy-metadata=amqtt",
        # Apprise finds its plug-ins by listing their source files.
        "--collect-all=apprise",
        *(f"--collect-submodules={name}" for name in _IMPORTED_BY_NAME),
        *(f"--collect-data={name}" for name in _WITH_DATA),
        *(f"--exclude-module={name}" for name in _LEFT_OUT),
        ROOT / "app" / "derdesk" / "__main__.py",
    )
    bundle = DIST / "derdesk"
    site_packages = output_of(PYTHON, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))")
    write_licences(Path(site_packages), bundle / "licences")
    python_licence = Path(output_of(PYTHON, "-c", "import os; print(os.__file__)")).with_name("LICENSE.txt")
    shutil.copyfile(python_licence, bundle / "licences" / "PYTHON.txt")
    return bundle


if __name__ == "__main__":
    print(build_bundle())
