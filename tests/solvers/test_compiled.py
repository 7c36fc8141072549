"""The cache of compiled code saves time, and neither stops a run nor changes an answer."""

import importlib
import sys
from pathlib import Path

import pytest
from numba.core import caching, config

from pipeline.cli.terminal import terminal_feedback

HEADER = "from windcore.compiled import compiled\n"
INNER = HEADER + "RATE = {rate}\n@compiled\ndef inner(x):\n    return x + {added}\n"
OUTER = HEADER + "from loops_inner import RATE, inner\n@compiled\ndef outer(x):\n    return RATE * inner(x)\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports two modules afresh. Gives their answer, and whether the code for it came from the cache."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "loops_outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)

    def run(rate=2, added=1):
        (tmp_path / "loops_inner.py").write_text(INNER.format(rate=rate, added=added))
        importlib.invalidate_caches()
        importlib.import_module("windcore.compiled")._file_hash.cache_clear()
        outer = importlib.import_module("loops_outer").outer
        answer = outer(10)
        del sys.modules["loops_outer"], sys.modules["loops_inner"]
        return answer, bool(outer.stats.cache_hits)

    return run


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda code: code[:-9], lambda code: code[:2000] + bytes(500) + code[2500:]],
    ids=["empty", "cut", "zeroed"],
)
def test_damaged_code_is_compiled_again_and_kept(run, tmp_path, damage):
    assert run() == (22, False)
    for path in tmp_path.glob("cache/*/*"):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(22, False), (22, True)]


def test_a_change_in_another_module_is_not_missed(run):
    assert [run(), run(added=5), run(rate=3, added=5)] == [(22, False), (30, False), (45, False)]


def test_a_full_disk_leaves_nothing_behind(run, tmp_path, monkeypatch):
    def write_some(path, _):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_some)
    assert run() == (22, False)
    assert not list(tmp_path.glob("cache/*/*"))


def test_no_folder_need_be_writable(run, monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert run() == (22, False)


def test_the_command_says_once_that_it_compiles(run, tmp_path, capfd):
    for said in (1, 0):
        terminal_feedback()
        run()
        assert capfd.readouterr().err.count("Compiling for this computer") == said
