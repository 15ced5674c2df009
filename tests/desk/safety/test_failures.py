"""Unexpected errors, the log, and warnings about the disk."""

import errno
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from derdesk.desk.failures import explain_failure
from derdesk.desk.log_file import log_file
from derdesk.desk.safety import disks

MOUNTS = """\
/dev/sda1 / ext4 rw 0 0
//files/desk /mnt/team\\040share cifs rw 0 0
/dev/sdb1 /mnt/team\\040share/local xfs rw 0 0
"""


def test_a_bug_reaches_the_log_and_not_the_terminal(cli, monkeypatch):
    monkeypatch.setattr("derdesk.cli.db.check_database", lambda *_: 1 / 0)
    ran = cli("db", "check")
    assert (ran.code, str(log_file()) in ran.err, "Traceback" in ran.err) == (1, True, False)
    assert "Traceback" in log_file().read_text(encoding="utf-8")


def test_the_log_rotates(monkeypatch):
    monkeypatch.setattr("derdesk.desk.log_file.LOG_BYTES", 1000)
    for number in range(60):
        explain_failure(ValueError(f"{number} " + "x" * 200))
    sizes = [path.stat().st_size for path in log_file().parent.iterdir()]
    assert (len(sizes), max(sizes) <= 1000) == (10, True)
    assert "ValueError: 59 " in log_file().read_text(encoding="utf-8")


def test_a_log_that_cannot_be_written_adds_no_error_of_its_own(tmp_path, capsys):
    (tmp_path / "home").write_bytes(b"a file in the folder's place")
    assert "Something unexpected" in explain_failure(ValueError("x"))
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "The disk is full"),
        (PermissionError(errno.EACCES, "Permission denied", "june.xlsx"), "june.xlsx cannot be used"),
        (MemoryError(), "ran out of memory"),
    ],
)
def test_the_systems_troubles_are_put_plainly(error, words):
    assert words in explain_failure(error)


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("/mnt/team share/a/desk.db", "cifs"),
        ("/mnt/team share/local/desk.db", "xfs"),
        ("/mnt/team shared/desk.db", "ext4"),
    ],
)
def test_a_paths_file_system_is_its_nearest_mounts(path, kind):
    assert disks.file_system(PurePosixPath(path), MOUNTS) == kind


def test_a_synchronised_folder_is_recognised():
    assert (
        disks.synchronised_folder(PureWindowsPath(r"C:\Users\clerk\OneDrive - Firm\desk.db"))
        == "OneDrive - Firm"
    )
    assert disks.synchronised_folder(PureWindowsPath(r"C:\Users\clerk\AppData\Local\DER Desk\desk.db")) == ""


@pytest.mark.sqlite_file
def test_a_network_drive_and_a_nearly_full_disk_are_warnings_and_not_failures(desk, cli, monkeypatch):
    monkeypatch.setattr(disks, "file_system", lambda *_: "nfs4")
    monkeypatch.setattr(disks, "LOW_SPACE_BYTES", 10**18)
    ran = cli("db", "check")
    assert (ran.code, "on a network drive" in ran.err, "Free some disk space" in ran.err) == (0, True, True)
