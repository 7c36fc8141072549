"""Processing parameters for the keys of a study, and the way back from them to choices.

Left to itself, QGIS ignores a misspelt name, and reads "1,000" as 0, "no" as true and a list as no text.
"""

from __future__ import annotations

import difflib
import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsProperty,
)

from ..layer_capture import VectorCopy, capture_layer
from ..progress import PluginError
from ..study_keys import KEYS, LAYER_KINDS, Key, full_label

_SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FILE_LISTS = ("WIND_SERIES", "WIND_POWER")

# The keys that have a parameter of their own. SETTINGS reaches every other.
_OFFERED = """
farms.path farms.id_field farms.capacity_field load.path wind.series wind.power wind.weibull_a wind.weibull_k
wind.mean_speed wind.mean_speed_height_m wind.hub_height_m wind.turbine terrain.dem terrain.roads
terrain.land_cover terrain.land_cover_scheme terrain.exclusions terrain.avoid sites.path sites.generate
solve.model network.catalogue costs.preset costs.price_per_mwh costs.line_per_km_year
costs.line_per_mw_km_year storage.technology storage.fixed_per_year storage.energy_per_mwh_year
storage.power_per_mw_year solve.connect name
"""
OFFERED = [KEYS[name] for name in _OFFERED.split()]

_TYPES = QgsProcessing.SourceType
_ADVANCED = ("sites", "storage", "solve.connect")


def parameter_name(key: Key) -> str:
    """FARMS for farms.path, and TERRAIN_DEM for terrain.dem."""
    return (key.section if key.name.endswith(".path") else key.name).replace(".", "_").upper()


def advanced(parameter: QgsProcessingParameterDefinition) -> QgsProcessingParameterDefinition:
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def parameter_for(key: Key) -> QgsProcessingParameterDefinition:
    unit = f" ({key.unit})" if key.unit else ""
    parameter = _parameter(key, parameter_name(key), full_label(key.name) + unit)
    parameter.setHelp(key.description)
    return advanced(parameter) if key.name.startswith(_ADVANCED) else parameter


def _parameter(key: Key, name: str, text: str) -> QgsProcessingParameterDefinition:
    kind = LAYER_KINDS.get(key.name)
    if kind in ("places", "loads", "lines"):
        types = [_TYPES.TypeVectorLine if kind == "lines" else _TYPES.TypeVector]
        return QgsProcessingParameterFeatureSource(name, text, types, optional=key.name != "farms.path")
    if kind == "areas":
        return QgsProcessingParameterMultipleLayers(name, text, _TYPES.TypeVectorAnyGeometry, optional=True)
    if kind == "raster":
        return QgsProcessingParameterRasterLayer(name, text, optional=True)
    if key.is_source:
        return QgsProcessingParameterFile(name, text, optional=True)
    if key.names_a_field:
        return QgsProcessingParameterField(name, text, None, key.section.upper(), optional=True)
    if key.kind == "boolean":
        return QgsProcessingParameterBoolean(name, text, key.default)
    if key.kind == "number":
        double = QgsProcessingParameterNumber.Type.Double
        return QgsProcessingParameterNumber(name, text, double, key.default, optional=True)
    if key.kind == "text":
        return QgsProcessingParameterString(name, text, key.default, optional=True)
    return QgsProcessingParameterEnum(
        name, text, key.choices, defaultValue=key.default, optional=True, usesStaticStrings=True
    )


def captured_value(
    algorithm: QgsProcessingAlgorithm, key: Key, parameters: dict[str, Any], context: QgsProcessingContext
) -> Any:
    """The key's value, or None where the parameter is blank or at the default."""
    name = parameter_name(key)
    given = parameters.get(name)
    if given is None:
        return None
    if key.is_source:
        several = given if isinstance(given, list) else [given]
        sources = [source for one in several for source in sources_of(algorithm, key, name, one, context)]
        return (sources if key.kind == "paths" else sources[0]) if sources else None
    if key.kind == "boolean":
        value: Any = algorithm.parameterAsBoolean(parameters, name, context)
    elif key.kind == "number":
        value = algorithm.parameterAsDouble(parameters, name, context)
    else:
        value = algorithm.parameterAsString(parameters, name, context) or None
    return None if value == key.default else value


def sources_of(
    algorithm: QgsProcessingAlgorithm, key: Key, name: str, given: Any, context: QgsProcessingContext
) -> list[Any]:
    """A file outside the project goes to the engine as it is. QGIS would take its first layer, unasked."""
    if key.is_word(given):
        return [given]
    if LAYER_KINDS.get(key.name, "table") == "table" or _is_outside_file(given, context):
        path = algorithm.parameterAsString({name: given}, name, context)
        return [str(Path(path).absolute())] if path else []
    layers = _layers(algorithm, key, {name: given}, context)
    if not layers:
        raise PluginError(f"{full_label(key.name)}: the layer {given} could not be opened.")
    return layers


def _is_outside_file(given: Any, context: QgsProcessingContext) -> bool:
    if not isinstance(given, str) or not os.path.isfile(given):  # noqa: PTH113 (never raises)
        return False
    layer = QgsProcessingUtils.mapLayerFromString(given, context, False)
    return layer is None or context.project() is None or context.project().mapLayer(layer.id()) is None


def _layers(
    algorithm: QgsProcessingAlgorithm, key: Key, parameters: dict[str, Any], context: QgsProcessingContext
) -> list[Any]:
    (name,), kind = parameters, LAYER_KINDS[key.name]
    if kind == "areas":
        return [capture_layer(layer) for layer in algorithm.parameterAsLayerList(parameters, name, context)]
    if kind == "raster":
        raster = algorithm.parameterAsRasterLayer(parameters, name, context)
        return [] if raster is None else [capture_layer(raster)]
    source = algorithm.parameterAsSource(parameters, name, context)
    if source is None:
        return []
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks  # the engine repairs them
    return [
        VectorCopy(
            source.sourceName(),
            source.fields(),
            source.wkbType(),
            source.sourceCrs(),
            lambda: source.getFeatures(QgsFeatureRequest(), unchecked),
        )
    ]


def checked_parameters(algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters in forms that QGIS reads rightly, or an error that names the one that has none."""
    known = {parameter.name(): parameter for parameter in algorithm.parameterDefinitions()}
    for name in parameters.keys() - known.keys():
        (nearest,) = difflib.get_close_matches(name.upper(), known, 1, 0)
        raise PluginError(f"{algorithm.id()} has no parameter {name}. Did you mean {nearest}?")
    return {name: _checked_value(known[name], _without_paths(value)) for name, value in parameters.items()}


def without_words(parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters without downloads and built-in catalogues, which QGIS would look for as layers."""
    kept = dict(parameters)
    for key in (key for key in OFFERED if key.is_source and parameter_name(key) in kept):
        given = kept[parameter_name(key)]
        others = [one for one in (given if isinstance(given, list) else [given]) if not key.is_word(one)]
        kept[parameter_name(key)] = (others if isinstance(given, list) else given) if others else None
    return kept


def _without_paths(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return [_without_paths(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _checked_value(parameter: Any, value: Any) -> Any:
    name, kind = parameter.name(), parameter.type()
    if value is None or (isinstance(value, (str, list)) and not value) or getattr(value, "isNull", bool)():
        return None
    if isinstance(value, QgsProperty) or (name in _FILE_LISTS and isinstance(value, list)):
        return value
    if name in ("SETTINGS", "VARY") and isinstance(value, list):
        return "\n".join(map(str, value))
    if kind == "number":
        try:
            return float(value)
        except (TypeError, ValueError):
            raise _refused(name, value, "a plain number, such as 0.9 or 1500") from None
    if kind == "boolean":
        if str(value).lower() not in _SWITCHES:
            raise _refused(name, value, "true or false")
        return _SWITCHES[str(value).lower()]
    if kind == "enum":  # qgis_process offers the choices by number
        options = {
            text: option for at, option in enumerate(parameter.options()) for text in (str(at), option)
        }
        if str(value).lower() not in options:
            raise _refused(name, value, "one of " + ", ".join(parameter.options()))
        return options[str(value).lower()]
    if kind in ("string", "file", "field") and not isinstance(value, (str, int, float)):
        raise _refused(name, value, "one text")
    return value


def _refused(name: str, value: Any, wanted: str) -> PluginError:
    return PluginError(f"{name} is {value!r}. Give {wanted}.")
