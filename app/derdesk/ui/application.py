from pathlib import Path


def run_console(path: Path, *, read_only: bool = False) -> int:
    raise NotImplementedError
