import json
import os
import re
import runpy
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest

from derdesk import __version__
from tests.support.files import CASES, ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(tmp_path / f"derdesk-{__version__}-py3-none-any.whl") as wheel:
        wheel.extractall(tmp_path / "site")

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    where = run("-c", "from derdesk.base.paths import *; print(resource_path('demo', 'portfolio.csv'))")
    assert where.startswith(str(tmp_path)) and (tmp_path / "site/derdesk/docs/README.md").exists()
    assert (tmp_path / "site/derdesk/py.typed").exists()
    run("-m", "derdesk", "portfolio", "import", CASES / "portfolio-factors.csv")
    offer = json.loads(run("-m", "derdesk", "offer", "build", "DERA 1", "--day", "2026-07-16", "--json"))
    assert offer["hours"][0]["eco_max_mw"] == 4


@pytest.mark.parametrize(("file", "extra"), [("", None), ("-dev", "dev"), ("-package", "package")])
def test_every_library_is_pinned_to_one_version_everywhere(file, extra):
    pins = (ROOT / f"installer/requirements{file}.txt").read_text(encoding="utf-8").splitlines()
    wanted = PROJECT["dependencies"] + PROJECT["optional-dependencies"].get(extra, [])
    assert {re.split(r"[\[>=]", name)[0].lower() for name in wanted} <= {
        pin.partition("==")[0] for pin in pins
    }
    assert set((ROOT / "installer/requirements.txt").read_text(encoding="utf-8").splitlines()) <= set(pins)


def test_the_libraries_asked_for_are_those_that_the_source_uses():
    source = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "app").rglob("*.py"))
    found = re.findall(r'^ *(?:import (\w+)|from (\w+)[\w.]* import )|\bfiles\("(\w+)"', source, re.MULTILINE)
    installed = packages_distributions()
    used = {name for module in map("".join, set(found)) for name in installed.get(module, ())}
    used = {name.lower().replace("_", "-") for name in used} - {"derdesk", "shiboken6"}
    asked = {re.split(r"[\[>=]", name)[0].lower() for name in PROJECT["dependencies"]}
    assert used == asked - {"tzdata"}  # which zoneinfo reads on Windows


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system packages")
def test_without_root_it_prints_the_one_command(monkeypatch):
    script = runpy.run_path(str(ROOT / "installer/run.py"))
    script["LIBRARIES"]["libabsent.so.1"] = "libabsent1"
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr("shutil.which", lambda name, path=None: f"/usr/bin/{name}")
    with pytest.raises(SystemExit, match=r"sudo sh -c 'apt-get update && apt-get install .* libabsent1'"):
        script["main"](["demo"])
