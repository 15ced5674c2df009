"""A stored database of each format version, which every later DER Desk must open."""

from pathlib import Path


def stored_file(version):
    return Path(__file__).with_name(f"format-{version}.db.gz")
