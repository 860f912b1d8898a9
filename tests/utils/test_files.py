import os
import subprocess
import sys
import zipfile
from pathlib import Path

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


def test_a_file_whose_owner_cannot_be_copied_is_overwritten_in_place(old, monkeypatch):
    monkeypatch.setattr(files, "_copy_ownership", lambda *_: False)
    inode = old.stat().st_ino
    write(old)
    assert (old.read_text(), old.stat().st_ino) == ("new", inode)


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
