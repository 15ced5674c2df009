"""Sets DER Desk up in `.venv` from pinned versions, then runs it. It needs only Python 3.11 or later.

python3 installer/run.py demo       any arguments go on to `derdesk`
python3 installer/run.py test       any further arguments go on to pytest
python3 installer/run.py --setup    only make the environment, with the test and check tools
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# What Qt needs from a Linux system, with the Debian package that has it.
LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
# For the symbols that our own font lacks.
FONT_PACKAGE = "fonts-dejavu-core"
# The tests use a real broker, browser, keyring and database server.
TEST_PROGRAMS = {
    "chromium": "chromium",
    "initdb": "postgresql",
    "mosquitto": "mosquitto",
    "gnome-keyring-daemon": "gnome-keyring",
    "dbus-daemon": "dbus",
}


def missing_packages(*, for_tests: bool) -> list[str]:
    if sys.platform != "linux":
        return []
    missing = [package for library, package in LIBRARIES.items() if not _loads(library)]
    if not any(Path("/usr/share/fonts").rglob("*.[ot]t[fc]")):
        missing.append(FONT_PACKAGE)
    if for_tests:
        postgres = map(str, Path("/usr/lib/postgresql").glob("*/bin"))
        search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", *postgres])
        missing += [package for name, package in TEST_PROGRAMS.items() if not shutil.which(name, path=search)]
    if not _has_ensurepip():
        missing.append(f"python3.{sys.version_info.minor}-venv")
    return missing


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _has_ensurepip() -> bool:
    """Debian ships Python without it."""
    try:
        import ensurepip
    except ImportError:
        return False
    return bool(ensurepip.version())


def install_system_packages(packages: list[str]) -> None:
    """As root, install them. Otherwise stop, with the one command that does."""
    if not packages:
        return
    names = " ".join(packages)
    if not shutil.which("apt-get"):
        sys.exit(f"Install this system's equivalents of these Debian packages, then run this again: {names}")
    command = f"apt-get update && apt-get install -y --no-install-recommends {names}"
    if sys.platform == "win32" or os.geteuid() != 0:
        sys.exit(f"Some system packages are missing. Run this, then try again:\n\n  sudo sh -c '{command}'")
    step(f"Installing {names}", "env", "DEBIAN_FRONTEND=noninteractive", "sh", "-c", command)


def make_environment(requirements: str) -> None:
    """Does nothing when `.venv` already holds these pinned versions."""
    pins = ROOT / "installer" / requirements
    stamp = ENVIRONMENT / f"{requirements}.installed"
    wanted = hashlib.sha256(pins.read_bytes() + os.fsencode(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="utf-8") == wanted:
        return
    if not PYTHON.exists():
        step("Making the environment", sys.executable, "-m", "venv", "--clear", ENVIRONMENT)
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps")
    step("Installing the libraries (once; it takes a few minutes)", *pip, "--requirement", pins)
    step("Installing DER Desk", *pip, "--editable", ROOT)
    step("Compiling", PYTHON, "-m", "compileall", "-q", ROOT / "app")
    stamp.write_text(wanted, encoding="utf-8")


def step(title: str, *command: str | Path) -> None:
    """Its output goes to standard error, so that `--json` still prints one document and nothing else."""
    print(f"{title}...", file=sys.stderr, flush=True)
    if subprocess.run(command, stdout=sys.stderr, check=False).returncode:
        sys.exit(f"{title} failed. The lines above say why.")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - an older Python must be told so
        sys.exit("DER Desk needs Python 3.11 or later.")
    word = arguments[0] if arguments else ""
    for_tests = word in ("test", "--setup")
    install_system_packages(missing_packages(for_tests=for_tests))
    make_environment("requirements-dev.txt" if for_tests else "requirements.txt")
    if word == "--setup":
        return 0
    try:
        if word == "test":
            # One more than there are cores, since many tests wait on a server.
            workers = (f"--numprocesses={(os.cpu_count() or 1) + 1}", "--dist=worksteal")
            return subprocess.call([PYTHON, "-m", "pytest", *workers, *arguments[1:]], cwd=ROOT)
        return subprocess.call([PYTHON, "-m", "derdesk", *arguments])
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
