import json
import lzma
from functools import cache

from derdesk.cli import main
from tests.formats.outputs import NOW, SHAPES, shapes_of

# The package goes to the EDC, which is not to see the check's findings. `registration check` has them.
WITHDRAWN = "Registration.xlsx: sheet Findings"


def test_a_script_written_against_the_release_finds_all_that_it_reads(tmp_path, monkeypatch):
    monkeypatch.setenv("DERDESK_NOW", NOW)
    monkeypatch.setattr(main, "load_command", cache(main.load_command))  # only for speed
    (tmp_path / "work").mkdir()
    released, today = json.loads(lzma.decompress(SHAPES.read_bytes())), shapes_of(tmp_path / "work")
    lost = [
        f"{name}: {part}" for name in released for part in released[name] if part not in today.get(name, ())
    ]
    assert [each for each in lost if WITHDRAWN not in each] == []
