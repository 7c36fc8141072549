"""Build the QGIS plugin: ``python scripts/build_plugin.py [FOLDER]`` writes FOLDER/windcore-VERSION.zip."""

import configparser
import csv
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args, get_type_hints

from pipeline.outputs.result.result import Result
from pipeline.services import copernicus, nasa_power, open_meteo, osm, worldcover
from pipeline.study.economics import CostsSection, StorageSection, Technology
from pipeline.study.keys import describe_keys
from pipeline.study.network import CATALOGUE_CURRENCIES
from pipeline.study.presets import resolve_costs, resolve_storage, resolve_technology
from pipeline.study.terrain import LAYER_OPTIONS
from pipeline.wind.curves import library

ROOT = Path(__file__).resolve().parents[1]
TOP_FOLDER = "windcore_qgis"
PUBLISHER_FIELDS = ("email", "homepage", "repository", "tracker")
DOWNLOADS = {
    "copernicus": copernicus,
    "worldcover": worldcover,
    "open_meteo": open_meteo,
    "nasa_power": nasa_power,
    **dict.fromkeys(("osm", "osm_power_lines", "osm_protected_areas"), osm),
}


def build(folder: Path) -> Path:
    """Write the zip. The same source gives the same bytes."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    version = project["project"]["version"]
    if metadata()["version"] != version:
        raise SystemExit(f"metadata.txt must give version={version}, as pyproject.toml does.")
    engine = _read(_engine_files(project["tool"]["setuptools"]), ROOT)
    plugin = [path for kind in ("*.py", "*.svg") for path in (ROOT / "qgis_plugin").rglob(kind)]
    members = {
        **_read(plugin, ROOT / "qgis_plugin"),
        **_read([ROOT / "metadata.txt", ROOT / "LICENSE"], ROOT),
        **{f"engine_source/{name}": content for name, content in engine.items()},
        **{f"manual/{name}": content for name, content in _manual().items()},
        "schema.json": json.dumps(_schema(project["project"], engine), indent=1).encode(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"windcore-{version}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(members.items()):
            entry = zipfile.ZipInfo(f"{TOP_FOLDER}/{name}", (2020, 1, 1, 0, 0, 0))
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def metadata() -> configparser.SectionProxy:
    parser = configparser.ConfigParser()
    parser.read(ROOT / "metadata.txt", encoding="utf-8")
    return parser["general"]


def _read(paths: list[Path], start: Path) -> dict[str, bytes]:
    return {path.relative_to(start).as_posix(): path.read_bytes() for path in sorted(paths)}


def _manual() -> dict[str, bytes]:
    """The manual as a site that opens from disk, with the one format of font that browsers use."""
    with tempfile.TemporaryDirectory() as site:
        command = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", site]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"SOURCE_DATE_EPOCH": "1577836800"}, check=True)
        unused = (".eot", ".svg", ".ttf", ".woff", ".gz", ".xml", ".inv")
        files = [
            path for path in Path(site).rglob("*.*") if path.suffix not in unused or "images" in path.parts
        ]
        return _read(files, Path(site))


def _engine_files(setuptools: dict[str, Any]) -> list[Path]:
    """What pip needs to install the engine."""
    folders = [setuptools["package-dir"].get(name, name.replace(".", "/")) for name in setuptools["packages"]]
    patterns = [
        "*.py",
        *(pattern for patterns in setuptools["package-data"].values() for pattern in patterns),
    ]
    files = [path for folder in folders for pattern in patterns for path in (ROOT / folder).glob(pattern)]
    return [*files, ROOT / "pyproject.toml", ROOT / "README.md", ROOT / "LICENSE"]


def _schema(project: dict[str, Any], engine: dict[str, bytes]) -> dict[str, Any]:
    digest = hashlib.sha256(b"".join(name.encode() + content for name, content in engine.items()))
    return {
        "version": project["version"],
        "minimum_python": [int(part) for part in project["requires-python"].lstrip(">=").split(".")],
        "engine_stamp": f"{project['version']} build {int.from_bytes(digest.digest()[:6])}",
        "export_formats": get_args(get_type_hints(Result.export)["format"]),
        "keys": [_key(entry) for entry in describe_keys() if entry["key"] != "format_version"],
        "presets": _presets(),
        "catalogues": {name: _catalogue(name) for name in CATALOGUE_CURRENCIES},
        "downloads": {
            word: {"name": module.SERVICE.name, "notice": module.SERVICE.notice}
            for word, module in DOWNLOADS.items()
        },
    }


def _key(entry: dict[str, Any]) -> dict[str, Any]:
    kept = {field: entry[field] for field in ("kind", "default", "choices", "unit", "description", "limits")}
    suggested = {"choices": sorted(library(), key=str.lower)} if entry["key"] == "wind.turbine" else {}
    options = LAYER_OPTIONS.get(entry["key"].removeprefix("terrain."), {})
    return {"name": entry["key"], **kept, **suggested, "options": options}


def _catalogue(name: str) -> list[list[str]]:
    text = (ROOT / "pipeline" / "study" / f"catalogue_{name}.csv").read_text(encoding="utf-8")
    return list(csv.reader(line for line in text.splitlines() if not line.startswith("#")))


def _presets() -> dict[str, Any]:
    """Each preset's values at the default discount rate, and whether another rate changes them."""

    def costs(section: CostsSection) -> dict[str, Any]:
        values = {f"costs.{key}": value for key, value in asdict(resolve_costs(section)).items()}
        return values | {"storage.technology": resolve_technology(section, StorageSection())}

    def storage(section: CostsSection, technology: Technology) -> dict[str, Any]:
        resolved = resolve_storage(section, StorageSection(technology=technology))
        return {f"storage.{key}": value for key, value in asdict(resolved).items()} if resolved else {}

    def marked(usual: dict[str, Any], undiscounted: dict[str, Any]) -> dict[str, Any]:
        return {
            key: {"value": value, "discounted": value != undiscounted[key]} for key, value in usual.items()
        }

    return {
        "costs": {
            name: marked(costs(CostsSection(preset=name)), costs(CostsSection(preset=name, discount_rate=0)))
            for name in get_args(CostsSection.model_fields["preset"].annotation)
        },
        "storage": {
            name: marked(storage(CostsSection(), name), storage(CostsSection(discount_rate=0), name))
            for name in get_args(Technology)
        },
    }


if __name__ == "__main__":
    print(f"Wrote {build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / 'dist')}")
    if blank := [field for field in PUBLISHER_FIELDS if not metadata()[field]]:
        print(f"It installs as it is. To publish it, first fill in metadata.txt: {', '.join(blank)}.")
