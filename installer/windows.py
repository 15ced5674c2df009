"""Builds `dist/DER-Desk-VERSION-setup.exe` on Linux: python3 installer/windows.py EMBEDDED_PYTHON.zip

The zip is python.org's "Windows embeddable package (64-bit)", 3.11 or later.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import zipfile
from pathlib import Path

from building import DIST, PINS, VERSION, fresh_folder, prepare, write_licences
from run import PYTHON, ROOT, step

# Qt's design tools and QML, and C++ headers and tests: a third of the size, and never loaded.
_UNUSED = (
    "bin",
    "PySide6/*.exe",
    "PySide6/qml",
    "PySide6/translations",
    "PySide6/include",
    "PySide6/metatypes",
    "PySide6/*Qml*",
    "PySide6/*Quick*",
    "PySide6/*Designer*",
    "pandas/tests",
    "pyarrow/include",
    "pyarrow/tests",
)


def build_installer(embedded_python: Path) -> Path:
    prepare(("makensis", "nsis"))
    tree = fresh_folder("windows")
    python_version = _unpack_python(embedded_python, tree / "python")
    libraries = tree / "python" / "Lib" / "site-packages"
    step(
        "Fetching the Windows libraries",
        *(PYTHON, "-m", "uv", "pip", "install", "--quiet", "--no-deps", "--link-mode=copy"),
        *("--python-platform=x86_64-pc-windows-msvc", f"--python-version={python_version}"),
        *(f"--target={libraries}", f"--requirements={PINS}", ROOT),
    )
    write_licences(libraries, tree / "licences")
    for path in [path for pattern in _UNUSED for path in libraries.glob(pattern)]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    # It records the path of this checkout.
    next(libraries.glob("derdesk-*.dist-info/direct_url.json")).unlink()
    shutil.copyfile(ROOT / "resources/icons/derdesk.ico", tree / "derdesk.ico")
    (tree / "derdesk.cmd").write_bytes(b'@"%~dp0python\\python.exe" -m derdesk %*\r\n')
    installer = DIST / f"DER-Desk-{VERSION}-setup.exe"
    definitions = (f"-DVERSION={VERSION}", f"-DTREE={tree}", f"-DOUTPUT={installer}")
    step("Packing", "makensis", "-V2", *definitions, ROOT / "installer" / "derdesk.nsi")
    return installer


def _unpack_python(archive: Path, folder: Path) -> str:
    """Returns its version, such as 3.13."""
    folder.mkdir()
    if zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as packed:
            # The package is flat, though a repacked copy may put it in a folder.
            for member in packed.infolist():
                if not member.is_dir():
                    (folder / Path(member.filename).name).write_bytes(packed.read(member))
    search_path = next(folder.glob("python3*._pth"), None)
    if search_path is None:
        sys.exit(f"{archive} is not python.org's Windows embeddable package (64-bit). Pass that zip.")
    name = search_path.stem
    search_path.write_bytes(f"{name}.zip\r\n.\r\nLib\\site-packages\r\n".encode())
    return f"3.{name.removeprefix('python3')}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("embedded_python", type=Path)
    print(build_installer(parser.parse_args().embedded_python))
