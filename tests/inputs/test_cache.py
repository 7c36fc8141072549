import errno
import os
import subprocess
import sys

import pytest

from pipeline import cache
from pipeline.cache import cache_folder, cached
from pipeline.feedback import Feedback
from windcore.errors import InputError


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCORE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def get(key, value):
    return cached("test", key, lambda _: value, Feedback())


def test_a_hit_says_what_the_first_run_said(feedback):
    def compute(listener):
        with listener.step("Working", 1) as done:
            listener.warn("Short record.")
            listener.note("Wind", "744 hours")
            done()

    feedback.warn("Short record.")
    feedback.warn("Of another stage.")
    cached("test", "a", compute, feedback)
    assert feedback.notes == [("Wind", "744 hours")]
    assert cached("test", "a", lambda _: "again", again := Feedback()) is None
    assert (again.warnings, again.notes) == (["Short record."], [("Wind", "744 hours")])


def test_an_error_is_not_kept():
    def fail(_):
        raise InputError("bad")

    with pytest.raises(InputError):
        cached("test", "a", fail, Feedback())
    assert get("a", 1) == 1


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-3], lambda data: data.replace(b"old", b"odd")]
)
def test_a_damaged_entry_is_a_miss(folder, damage):
    get("a", "old")
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert (get("a", "new"), get("a", "newer")) == ("new", "new")


def test_an_unusable_folder_is_a_miss(folder):
    folder.write_text("a file")
    assert (get("a", 1), get("a", 2)) == (1, 2)


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cache.Path, "replace", full)
    assert get("a", 1) == 1
    assert not list(folder.iterdir())


def test_the_least_recently_used_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2800)
    get("a", "a" * 1000), get("b", "b" * 1000)
    (folder / "notes.txt").write_text("x" * 5000)
    (folder / "killed.windcore-partial").touch()
    for file in folder.iterdir():
        os.utime(file, (1e9, 1e9))
    get("a", None), get("c", "c" * 1000), get("huge", "h" * 3000)
    assert len(list(folder.iterdir())) == 3
    assert [get(key, "-")[0] for key in ("a", "c", "b", "huge")] == ["a", "c", "-", "-"]
    assert (folder / "notes.txt").exists()


def test_processes_share_a_small_cache_without_harm():
    code = """if True:
        from pipeline import cache, feedback
        cache.MAX_BYTES = 250_000
        for n in range(200):
            value = bytes([n % 4]) * 100_000
            assert cache.cached("test", str(n % 4), lambda _: value, feedback.Feedback()) == value
    """
    processes = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert sum(file.stat().st_size for file in cache_folder().iterdir()) <= 250_000


def test_the_default_folder_is_the_users(monkeypatch):
    monkeypatch.delenv("WINDCORE_CACHE_DIR")
    assert "windcore" in cache_folder().parts
