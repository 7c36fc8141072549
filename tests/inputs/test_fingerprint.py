import hashlib
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import pipeline
import windcore
from pipeline.cache import cached
from pipeline.inputs import fingerprint as hashing
from pipeline.inputs.files import expand, input_files
from pipeline.inputs.fingerprint import file_hash, fingerprint, input_hashes
from pipeline.study.schema import Study
from windcore.errors import InputError


@pytest.fixture
def study(write, layer, tmp_path):
    for name in ("era5_1.nc", "era5_2.nc", "curve.csv", "tile.tif", "tile.tfw"):
        write(name, name)
    dem = write(
        '<VRTDataset><SourceFilename relativeToVRT="1">tile.tif</SourceFilename></VRTDataset>', "dem.vrt"
    )
    return Study(
        farms={"path": layer},
        load={"lon": 6, "lat": 50},
        terrain={
            "dem": dem,
            "exclusions": write(layer, "parks.shp"),
            "roads": f"{write(layer, 'a.gpkg')}|layername=a",
        },
        wind={"series": tmp_path / "era5_*.nc", "turbine": tmp_path / "curve.csv"},
    )


def test_patterns_are_sorted_and_skip_sidecars(write, tmp_path):
    files = [write("x", f"[2024]/{name}") for name in ("a.tif", "b.tif", "b.tif.aux.xml", "~$c.xlsx")]
    assert expand([tmp_path / "[2024]/*", files[0]], "terrain.dem") == files[:2]
    with pytest.raises(InputError, match=r"No file matches .*Check wind\.series"):
        expand(tmp_path / "*.nc", "wind.series")
    with pytest.raises(InputError, match=r'Did you mean "a\.tif"'):
        expand(tmp_path / "[2024]/a.tiff", "terrain.dem")


def test_every_file_is_hashed(study, tmp_path):
    files = set(tmp_path.iterdir())
    assert set(input_files(study)) == files
    hashes = input_hashes(study)
    assert len(hashes.pop("farms.path")) == 64
    assert hashes == {str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def test_a_change_to_any_file_changes_the_key(study, tmp_path, write):
    keys = [fingerprint(study.terrain, study.wind)]
    assert fingerprint(study.terrain, study.wind) == keys[0]
    for file in list(tmp_path.iterdir()):
        file.write_bytes(file.read_bytes() + b" ")
        keys.append(fingerprint(study.terrain, study.wind))
    write("more", "era5_3.nc")
    keys.append(fingerprint(study.terrain, study.wind))
    assert len(set(keys)) == len(keys) > 10


def test_different_values_have_different_keys(layer, farms_of):
    hours = pd.date_range("2024", periods=3, freq="h")
    table = pd.DataFrame({"a": [1.0, 2.0, 3.0]}, index=hours)
    values = [
        *(None, "None", 1, True, "1", b"1", ["a", "b"], ["ab"], [["a"], "b"], {"a": "b"}, {1: 2.0}, {1: 2.5}),
        *(np.zeros(4), np.zeros((2, 2)), np.zeros(4, dtype=int)),
        *(
            table,
            table.shift(freq="h"),
            table.tz_localize("UTC"),
            table.rename(columns={"a": "b"}),
            table[::-1],
        ),
        *(layer, layer.assign(id=list("abc")), layer.set_crs(4258, allow_override=True)),
        *(layer.set_geometry(layer.translate(1e-9)), farms_of(layer), farms_of(layer.assign(capacity_mw=5))),
    ]
    assert len(set(map(fingerprint, values))) == len(values)
    assert fingerprint(layer.copy(), farms_of(layer)) == fingerprint(layer, farms_of(layer))


def test_a_key_is_the_same_in_another_process_and_follows_the_code(monkeypatch):
    code = "from pipeline.inputs import fingerprint as f; f._code_hash = str; "
    code += "print(f.fingerprint({'a': 1.5, 'b': ['c']}))"
    other = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.strip()
    assert fingerprint({"b": ["c"], "a": 1.5}) != other
    monkeypatch.setattr(hashing, "_code_hash", str)
    assert fingerprint({"b": ["c"], "a": 1.5}) == other


def test_a_large_file_is_read_once_and_a_disguised_change_is_seen(write, monkeypatch):
    monkeypatch.setattr(hashing, "REMEMBER_BYTES", 0)
    path, reads, digest = write("first", "grid.nc"), [], hashlib.file_digest

    def counting(file, name):
        reads.append(file.name == str(path))
        return digest(file, name)

    monkeypatch.setattr(hashlib, "file_digest", counting)
    assert file_hash(path) == file_hash(path)
    assert sum(reads) == 2, "a file that has only just been written is not remembered"
    monkeypatch.setattr(hashing, "SETTLED_S", -1)
    assert file_hash(path) == file_hash(path)
    assert sum(reads) == 3
    before = path.stat()
    time.sleep(0.05)  # past one tick of the file clock
    path.write_text("other")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert file_hash(path) == hashlib.sha256(b"other").hexdigest()


def test_a_file_that_changes_while_it_is_read_is_not_kept(write, feedback, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCORE_CACHE_DIR", str(tmp_path / "cache"))
    path = write("old")

    def read_as_it_is_saved(_):
        return write("newer").read_text()

    assert cached("test", fingerprint(path), read_as_it_is_saved, feedback) == "newer"
    assert "farms.csv changed during the run" in feedback.warnings[0]
    write("old")
    assert cached("test", fingerprint(path), lambda _: path.read_text(), feedback) == "old"
    assert cached("test", fingerprint(path), lambda _: "not kept", feedback) == "old"


def test_every_digit_of_a_shape_in_a_plain_table_counts():
    one, other = (pd.DataFrame({"shape": [shapely.Point(x, 50)]}) for x in (8.0001, 8.0002))
    assert fingerprint(one) != fingerprint(other)


def test_the_build_that_dask_workers_compare_covers_every_module(monkeypatch):
    read, real = set(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.add(path.resolve()) or real(path))
    hashing.source_hash.__wrapped__()
    folders = [Path(package.__file__).resolve().parent for package in (pipeline, windcore)]
    assert {
        path for folder in folders for path in folder.rglob("*.py") if "sample_data" not in path.parts
    } <= read
