import errno
import os
import struct
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from skcepstrum._utils import files
from skcepstrum._utils.files import atomic_path, check_writable

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.txt"
    path.write_text("old")
    return path


def write(path, text="new"):
    with atomic_path(path) as temporary:
        temporary.write_text(text)


def test_a_failure_leaves_the_old_file_and_nothing_else(old):
    with pytest.raises(UnicodeError):
        write(old, "\ud800")
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@posix_only
def test_mode_owner_and_links_are_kept(old):
    old.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(old, 1234, 5678)
    before, link = old.stat(), old.with_name("link")
    link.symlink_to(old)
    write(link)
    after = old.stat()
    assert (link.is_symlink(), old.read_text()) == (True, "new")
    assert (after.st_mode, after.st_uid, after.st_gid) == (0o100640, before.st_uid, before.st_gid)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ACLs")
@pytest.mark.parametrize("holder", ["file", "folder"])
def test_an_acl_is_neither_lost_nor_gained(old, holder):
    anyone = 2**32 - 1  # below: user::rw-, user:1234:rw-, group::---, mask::rw-, other::---
    entries = [(1, 6, anyone), (2, 6, 1234), (4, 0, anyone), (16, 6, anyone), (32, 0, anyone)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    path, kind = (old, "access") if holder == "file" else (old.parent, "default")
    try:
        os.setxattr(path, f"system.posix_acl_{kind}", acl)
    except OSError:
        pytest.skip("this file system has no ACLs")

    def rights():
        return old.stat().st_mode, {name: os.getxattr(old, name) for name in os.listxattr(old)}

    before, inode = rights(), old.stat().st_ino
    write(old)
    assert rights() == before
    assert old.stat().st_ino != inode  # still replaced in one step


DENIED = PermissionError(errno.EACCES, "Access is denied")


@pytest.mark.parametrize(
    ("step", "error"),
    [
        ("shutil.copymode", DENIED),
        ("pathlib.Path.replace", DENIED),  # Windows, while the file is being read
        ("pathlib.Path.replace", OSError(errno.EBUSY, "Busy")),  # a file mounted in a container
    ],
)
def test_a_file_that_may_not_be_replaced_is_overwritten_in_place(old, step, error):
    inode = old.stat().st_ino
    with mock.patch(step, side_effect=error):
        write(old)
    assert (old.read_text(), old.stat().st_ino) == ("new", inode)
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("error", "message"), [(DENIED, "has it open"), (OSError(errno.ENOSPC, "Full"), "Full")]
)
def test_a_locked_file_or_a_full_disk_is_named_and_the_old_content_stays(old, error, message):
    with (
        mock.patch("pathlib.Path.replace", side_effect=error),
        mock.patch("shutil.copyfile", side_effect=DENIED),
        pytest.raises(OSError, match=message),
    ):
        write(old)
    assert old.read_text() == "old"


def test_a_folder_that_denies_writing_unseen_by_os_access_is_tried_once(old, monkeypatch):
    mkdir, tries = Path.mkdir, []

    def as_on_windows(path, *arguments):
        if path.parent != old.parent:
            return mkdir(path, *arguments)
        tries.append(path)
        raise DENIED

    monkeypatch.setattr(Path, "mkdir", as_on_windows)
    with pytest.raises(PermissionError, match="folder is read-only"):
        check_writable(old.with_name("new.txt"))
    assert len(tries) == 1
    write(old)
    assert old.read_text() == "new"


def test_a_read_only_file_is_respected(old):
    old.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        write(old)
    assert old.read_text() == "old"


@pytest.mark.parametrize("name", ["", "absent/file"])
def test_a_target_needs_a_folder(tmp_path, name):
    with pytest.raises(OSError, match="folder that exists"):
        check_writable(tmp_path / name)


def test_the_content_is_synced_before_the_rename(old, monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda fd: seen.append((os.fstat(fd).st_ino, old.read_text())))
    write(old)
    assert seen[0] == (old.stat().st_ino, "old")


def test_an_archive_names_its_member_after_the_file(tmp_path):
    with atomic_path(tmp_path / "scores.csv.zip") as temporary:
        pd.Series([1]).to_csv(temporary)
    with zipfile.ZipFile(tmp_path / "scores.csv.zip") as archive:
        assert archive.namelist() == ["scores.csv"]


@posix_only
@pytest.mark.parametrize(("mode", "kept"), [("a", "old"), ("w", "")])
def test_redirected_output_is_written_through_in_order(old, mode, kept):
    code = (
        f"import runpy; atomic_path = runpy.run_path({files.__file__!r})['atomic_path']\n"
        "print(1)\n"
        "with atomic_path('/dev/stdout') as path: path.write_text('2')\n"
        "print(3)"
    )
    with old.open(mode) as out:
        subprocess.run([sys.executable, "-c", code], stdout=out, check=True)
    assert old.read_text() == f"{kept}1\n23\n"


@posix_only
def test_pipes_and_descriptors_are_written_through(old):
    pipe = old.with_name("pipe")
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(pipe)
        assert reader.read() == "new"
    with old.open("a") as out:
        write(Path("/dev/fd", str(out.fileno())))
    assert old.read_text() == "oldnew"
