"""Version 0.1.0's source, taken from git, for benchmarks that run it as their baseline."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMIT = "9825d90"
CURRENT = ROOT / "app"


@contextmanager
def released_source():
    """The release's `app` folder, compiled. Its `tests` and `resources` lie beside it."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"The baseline is commit {COMMIT}, which this checkout lacks. Run `git fetch --unshallow`.")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        app = Path(folder) / "app"
        run_in(app, "-m", "compileall", "-q", str(app))
        yield app


def environment_for(app):
    """Puts `app` ahead of the installed copy of the product."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join([str(app), str(app.parent)])}


def run_in(app, *arguments, env=None):
    """Runs Python on the source in `app`, in a new process, and returns what it printed."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=app.parent,
        env={**environment_for(app), **(env or {})},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout
