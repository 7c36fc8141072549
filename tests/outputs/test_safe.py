import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from pipeline.outputs.result import geopackage
from pipeline.outputs.result.result import read_result
from pipeline.outputs.safe import atomic_write, check_writable
from tests.outputs.making import result_of
from windcore.errors import InputError, WindcoreError

HOLD_OPEN = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.execute("PRAGMA journal_mode = WAL")
database.execute("UPDATE costs SET item = 'edited'")
print("open", flush=True)
sys.stdin.read()
"""

WRITE_FOR_EVER = """
import sys
from pipeline.outputs.result import geopackage
from pipeline.outputs.result.result import read_result
result = read_result(sys.argv[1])
print("writing", flush=True)
while True:
    result.write(sys.argv[1], overwrite=True)
"""


@contextmanager
def running(script, path):
    with subprocess.Popen(
        [sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        try:
            assert child.stdout.readline()
            yield child
        finally:
            child.kill()


@contextmanager
def room_for(size):
    """The system refuses to grow any file past this size, as a full disk does."""
    resource = pytest.importorskip("resource", reason="this system cannot limit the size of files")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_nothing_is_replaced_unasked(result, tmp_path):
    for action, name in [
        (result.write, "a.gpkg"),
        (result.report, "a.html"),
        (result.export, "a.zip"),
        (result.export, "a"),
    ]:
        action(tmp_path / name)
        before = snapshot(tmp_path)
        with pytest.raises(InputError, match=r"exists already.*--overwrite"):
            action(tmp_path / name)
        assert snapshot(tmp_path) == before
        action(tmp_path / name, overwrite=True)


@pytest.mark.parametrize(
    "way", ["itself", "detour", "letter case", "symbolic link", "hard link", "linked folder"]
)
def test_an_input_is_never_replaced(solved_study, tmp_path, way):
    source = tmp_path / "data" / "farms.gpkg"
    source.parent.mkdir()
    source.write_bytes(b"precious")
    target = {
        "itself": source,
        "detour": tmp_path / "data/../data/farms.gpkg",
        "letter case": source.with_name("FARMS.gpkg"),
    }.get(way, tmp_path / "link.gpkg")
    try:
        if way == "symbolic link":
            target.symlink_to(source)
        elif way == "hard link":
            target.hardlink_to(source)
        elif way == "linked folder":
            (tmp_path / "link").symlink_to(source.parent, target_is_directory=True)
            target = tmp_path / "link" / "farms.gpkg"
    except OSError:
        pytest.skip("this account may not make links")
    with pytest.raises(InputError, match="which is an input"):
        result_of(solved_study(input_paths=(source,))).write(target, overwrite=True)
    assert source.read_bytes() == b"precious"


def test_inputs_stay_protected_after_the_project_is_moved(solved_study, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()
    inputs = tuple(old / name for name in ("hourly.csv", "sites.dbf", "roads.zip", "wind.html"))
    for path in inputs:
        path.write_text("precious")
    result_of(solved_study(input_paths=inputs)).write(old / "out" / "plan.gpkg")
    old.rename(new)
    result, before = read_result(new / "out" / "plan.gpkg"), snapshot(new)
    for action in (
        lambda: result.export(new, format="csv", overwrite=True),
        lambda: result.export(new, format="shapefile", overwrite=True),
        lambda: result.export(new / "roads.zip", overwrite=True),
        lambda: result.report(new / "wind.html", overwrite=True),
        lambda: result.report(new / "out" / "plan.gpkg", overwrite=True),
        lambda: result.export(new / "out" / "plan.gpkg", overwrite=True),
    ):
        with pytest.raises(InputError, match=r"an input|the input|cannot hold it"):
            action()
        assert snapshot(new) == before


def test_an_export_does_not_give_an_input_another_coordinate_system(solved_study, tmp_path):
    source = tmp_path / "farms.csv"
    source.write_text("id,lon,lat")
    with pytest.raises(InputError, match=r"would change how the input .*farms\.csv is read"):
        result_of(solved_study(input_paths=(source,))).export(tmp_path)
    assert list(tmp_path.iterdir()) == [source]


def test_a_name_that_cannot_be_written_is_refused_up_front(tmp_path):
    (tmp_path / "file").touch()
    for path, message in [
        (tmp_path, "is a folder"),
        (tmp_path / "file" / "plan.gpkg", "is a file, where a folder is needed"),
        (tmp_path / "plan.shp", r"must end in \.gpkg"),
        (tmp_path / f"{'x' * 300}.gpkg", "cannot be written"),
        (tmp_path / "new" / ("x" * 300) / "plan.gpkg", "cannot be written"),
    ]:
        with pytest.raises(InputError, match=message):
            check_writable(path, overwrite=True, suffixes=(".gpkg",))
    check_writable(tmp_path / "new" / "plan.gpkg", overwrite=False)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), atomic_write(path, overwrite=True) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert snapshot(tmp_path) == {path: b"earlier"}


def test_a_killed_run_leaves_a_whole_result_and_its_litter_is_cleared_later(result, tmp_path):
    path = result.write(tmp_path / "plan.gpkg")
    with running(WRITE_FOR_EVER, path):
        for moment in range(8):  # a copy is what a kill at this moment would leave
            time.sleep(0.03)
            (tmp_path / f"copy{moment}.gpkg").write_bytes(path.read_bytes())
    assert all(read_result(copy) == result for copy in tmp_path.glob("*.gpkg"))
    (tmp_path / ".windcore-00000000.partial").mkdir()
    for litter in tmp_path.glob(".windcore-*"):
        os.utime(litter, (0, 0))
    result.write(path, overwrite=True)
    assert not list(tmp_path.glob(".windcore-*"))


def test_a_disk_that_fills_at_any_point_leaves_the_earlier_result(result, tmp_path):
    path = result.write(tmp_path / "plan.gpkg")
    before, size = snapshot(tmp_path), path.stat().st_size
    for room in [*range(0, size, size // 12), size - 1]:
        with pytest.raises(WindcoreError, match=r"plan\.gpkg could not be written") as caught, room_for(room):
            result.write(path, overwrite=True)
        assert len(str(caught.value)) < len(str(path)) + 300
        assert snapshot(tmp_path) == before


@pytest.mark.parametrize("format", ["shapefile", "geojson", "kml", "csv"])
def test_a_disk_that_fills_leaves_the_earlier_export(result, tmp_path, format):
    largest = max(path.stat().st_size for path in result.export(tmp_path, format=format))
    before = snapshot(tmp_path)
    for room in (0, 150, 900, largest - 1):
        with pytest.raises(WindcoreError, match="could not be written"), room_for(room):
            result.export(tmp_path, format=format, overwrite=True)
        assert snapshot(tmp_path) == before


def test_a_file_in_use_is_refused_and_its_stale_side_files_do_no_harm(result, tmp_path):
    path = result.write(tmp_path / "plan.gpkg")
    with running(HOLD_OPEN, path):
        with pytest.raises(InputError, match="open in another program, such as QGIS"):
            result.write(path, overwrite=True)
        assert set(geopackage.read(path, as_it_is=True).costs["item"]) == {"edited"}
    assert (tmp_path / "plan.gpkg-wal").stat().st_size
    shutil.copy(tmp_path / "plan.gpkg-wal", tmp_path / "deleted.gpkg-wal")
    for name in ("plan.gpkg", "deleted.gpkg"):
        result.write(tmp_path / name, overwrite=True)
        assert not list(tmp_path.glob(f"{name}-*"))
        assert read_result(tmp_path / name) == result
        with closing(sqlite3.connect(tmp_path / name)) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.parametrize("refused", ["rename", "replace"])
def test_a_windows_lock_gets_a_clear_message(result, tmp_path, monkeypatch, refused):
    def sharing_violation(*_):
        raise PermissionError(13, "The process cannot access the file because it is being used")

    path = result.write(tmp_path / "plan.gpkg")
    before = snapshot(tmp_path)
    monkeypatch.setattr(Path, refused, sharing_violation)
    with pytest.raises(InputError, match=r"plan\.gpkg is open in another program"):
        result.write(path, overwrite=True)
    assert snapshot(tmp_path) == before
