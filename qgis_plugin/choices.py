"""The user's choices: kept in the project, written as a study file, and run through the engine.

Choices map a key, such as "farms.path", to its value in the study file, and leave out what is at its
default. A project layer stands as ``{"layer": id, "name": name, "selected": bool}``. A source with a setback
or the like stands as in the study file, as ``{"path": source, "buffer_m": 400}``.
"""

from __future__ import annotations

import json
import os
import re
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable, Dict, Iterator, Sequence

from qgis.core import QgsMapLayer, QgsProject

from .engine.commands import Engine
from .layer_capture import LayerFile, RasterCopy, VectorCopy, capture_layer, capture_table
from .output_paths import scratch_folder
from .progress import PluginError, Progress
from .study_keys import KEPT_LINES, KEYS, LAYER_KINDS, full_label, reword

Choices = Dict[str, Any]

WIND_SOURCES = ("wind.series", "wind.power", "wind.weibull_a", "wind.mean_speed")


def map_sources(choices: Choices, change: Callable[[str, Any], Any]) -> Choices:
    """The choices with `change(key, source)` in place of each file or layer."""

    def changed(name: str, value: Any) -> Any:
        if name not in KEYS or not KEYS[name].is_source or KEYS[name].is_word(value):
            return value
        if isinstance(value, list):
            return [changed(name, each) for each in value]
        if isinstance(value, dict) and "path" in value:
            return {**value, "path": changed(name, value["path"])}
        return change(name, value)

    return {name: changed(name, value) for name, value in choices.items()}


def layers_in(choices: Choices, project: QgsProject) -> list[QgsMapLayer]:
    """The chosen layers that are still in the project."""
    sources: list[Any] = []
    map_sources(choices, lambda _, source: sources.append(source))
    layers = (project.mapLayer(source["layer"]) for source in sources if isinstance(source, dict))
    return [layer for layer in layers if layer is not None]


def keep_in_project(choices: Choices, project: QgsProject) -> None:
    """Store the choices. Paths are made relative as the project is saved, so that it can be moved."""
    kept = map_sources(
        choices, lambda _, value: project.writePath(value) if isinstance(value, str) else value
    )
    project.writeEntry("windcore", "choices", json.dumps(kept))


def kept_in_project(project: QgsProject) -> Choices:
    kept = json.loads(project.readEntry("windcore", "choices", "{}")[0])
    return map_sources(kept, lambda _, value: project.readPath(value) if isinstance(value, str) else value)


def require_complete(choices: Choices) -> None:
    """Name the first thing that every study needs and these choices lack."""
    if "farms.path" not in choices:
        raise PluginError("Choose the wind farms: a layer of points or polygons, or a file.")
    if "load.path" not in choices and not {"load.lon", "load.lat"} <= choices.keys():
        raise PluginError(
            "Say where the power goes: choose a layer of substations, or pick a point on the map."
        )
    if not any(name in choices for name in WIND_SOURCES):
        raise PluginError(
            "Choose the wind data: a download, wind speed files, power tables or long-term wind maps."
        )


def capture(choices: Choices, project: QgsProject) -> Choices:
    """The choices with each project layer as it now is. Call it in the main thread."""

    def captured(name: str, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        layer = project.mapLayer(value["layer"])
        if layer is None:
            raise PluginError(
                f"The layer “{value['name']}” is no longer in the project. "
                f"Choose again under {full_label(name)}."
            )
        if LAYER_KINDS.get(name) == "table":
            return capture_table(layer, selected=value["selected"])
        prefix = KEYS[name].section + "."
        fields = [
            field for key, field in choices.items() if key.startswith(prefix) and isinstance(field, str)
        ]
        return capture_layer(layer, selected=value["selected"], fields=fields)

    require_complete(choices)
    return map_sources(choices, captured)


@dataclass(frozen=True)
class StudyFile:
    """`names` has the layer behind each file. `lines` is the file of the lines to keep, or nothing."""

    path: Path
    names: dict[str, str]
    lines: str


def write_study(captured: Choices, path: Path, progress: Progress) -> StudyFile:
    """Write a study file, with copies of layers in a folder beside it."""
    names: dict[str, str] = {}
    implied: Choices = {}

    def written(name: str, source: Any) -> str:
        if isinstance(source, str):
            return _relative(Path(source), path.parent)
        file = source.write(path.with_name(f"{path.stem}-layers"), progress)
        if name == "terrain.dem" and isinstance(source, RasterCopy) and "terrain.dem_unit" not in captured:
            progress.warn(
                f"“{source.name}” had to be copied, and the copy does not state the unit of its heights. "
                f"If they are in feet, say so under {full_label('terrain.dem_unit')}."
            )
        layer = f"|layername={source.layer}" if isinstance(source, LayerFile) and source.layer else ""
        names.update(dict.fromkeys((f"{file}{layer}", file.name + layer), f"“{source.name}”"))
        if name == KEPT_LINES:
            names[file.name] = f"“{source.name}”"
        section = KEYS[name].section
        if name == f"{section}.path":
            implied.update({f"{section}.{key}": value for key, value in _settled_by(source).items()})
        return _relative(file, path.parent) + layer

    values = map_sources(captured, written)
    lines = values.pop(KEPT_LINES, "")
    unfinished = path.with_name(path.name + ".part")
    try:
        unfinished.write_text(to_toml({**values, **implied}), encoding="utf-8")
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    return StudyFile(path, names, lines and str(path.parent / lines))


def _settled_by(source: LayerFile | VectorCopy) -> Choices:
    """The keys that a project layer settles, whatever was typed for an earlier file."""
    position = {"crs": None, "x_field": None, "y_field": None}
    if isinstance(source, LayerFile):
        return {"layer": None, **position}
    return {"layer": None, "encoding": None, **({} if source.is_table else position)}


def _relative(file: Path, folder: Path) -> str:
    file = Path(os.path.normpath(file.absolute()))
    return (file.relative_to(folder) if folder in file.parents else file).as_posix()


def to_toml(values: Choices) -> str:
    """The text of a study file, in the order of the schema."""
    sections: dict[str, list[str]] = {"": []}
    for name in dict.fromkeys([*KEYS, *values]):
        if values.get(name) is not None:
            section, _, key = name.rpartition(".")
            sections.setdefault(section, [f"\n[{section}]"]).append(f"{key} = {_toml_value(values[name])}")
    return "\n".join(line for lines in sections.values() for line in lines).lstrip() + "\n"


def _toml_value(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    if isinstance(value, dict):
        pairs = (f"{_toml_value(str(key))} = {_toml_value(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))  # JSON's scalars are TOML's


def plan_choices(
    engine: Engine, captured: Choices, output: Path, progress: Progress, settings: Sequence[str] = ()
) -> dict[str, Any]:
    """Write the result file, and return its summary."""
    own: list[str] = []
    with _temporary_study(captured, replace(progress, warn=own.append)) as study:
        names = study.names
        for warning in own:
            progress.warn(warning)
        reworded = replace(progress, warn=lambda message: progress.warn(reword(message, names)))
        summary = engine.plan(study.path, output, settings, reworded, study.lines)
    return {**summary, "warnings": own + [reword(warning, names) for warning in summary["warnings"]]}


def check_choices(engine: Engine, captured: Choices, progress: Progress) -> str:
    """What the engine understood of each input, and its warnings."""
    warnings: list[str] = []
    progress = replace(progress, warn=warnings.append)
    with _temporary_study(captured, progress) as study:
        understood = engine.check(study.path, progress)
    return _with_warnings(understood, warnings, study)


def sweep_choices(engine: Engine, captured: Choices, vary: str, folder: Path, progress: Progress) -> str:
    """Write a sweep's table and charts, and return its warnings and findings."""
    warnings: list[str] = []
    progress = replace(progress, warn=warnings.append)
    with _temporary_study(captured, progress) as study:
        findings = engine.sweep(study.path, [vary], folder, progress)
    return _with_warnings(findings.rpartition("\n\n")[2], warnings, study)


def _with_warnings(text: str, warnings: list[str], study: StudyFile) -> str:
    return reword("".join(f"Warning: {warning}\n" for warning in warnings) + text, study.names)


@contextmanager
def _temporary_study(captured: Choices, progress: Progress) -> Iterator[StudyFile]:
    """Errors speak of the study's layers, not of their copies."""
    with scratch_folder() as folder:
        study = write_study(captured, folder / "study.toml", progress)
        names = study.names
        names.update(dict.fromkeys((str(study.path), study.path.name), "The study"))
        try:
            yield study
        except PluginError as error:
            raise type(error)(reword(error.message, names), f"{error.message}\n\n{error.detail}") from None
