"""GeoJSON and Esri JSON as GDAL needs them, and replies that a map service cut short."""

import json
import re

from pipeline.encoding import decode
from pipeline.inputs.maps.layer import LayerRequest
from pipeline.text import counted
from windcore.errors import InputError

_TRUNCATED = re.compile(r'("exceededTransferLimit"\s*:\s*)true', re.IGNORECASE)
_MATCHED = re.compile(r'(?:numberMatched|totalFeatures)"?\s*[:=]\s*"?(\d+)')
_RETURNED = re.compile(r'numberReturned"?\s*[:=]\s*"?(\d+)')
_LINKED_CRS = re.compile(r'(?i)"type"\s*:\s*"(?:link|url)"')


def clean_json(data: bytes, name: str, request: LayerRequest) -> bytes:
    """GDAL wants UTF-8, and passes over a feature without a word if its "type" is misspelt.

    It would also fetch the next page of a service's reply, and a coordinate system that is given as a link.
    """
    key = request.setting("encoding") if request.of_points else None
    text = decode(data, name, encoding=request.encoding, encoding_key=key, feedback=request.feedback)[0]
    try:
        content = json.loads(text, strict=False, object_hook=lambda one: one | {"coordinates": None})
    except (ValueError, RecursionError) as error:
        if "Extra data" in str(error):  # one feature a line
            return text.encode()
        raise InputError(f"{name} is not valid GeoJSON ({error}). Export it again.") from None
    if not isinstance(content, dict):
        return text.encode()
    features = content.get("features") or []
    if content.get("type") == "FeatureCollection":
        for number, feature in enumerate(features, 1):
            if not isinstance(feature, dict) or feature.get("type") != "Feature":
                raise InputError(f'{name}, feature {number} lacks "type": "Feature". Export it again.')
    if isinstance(features, list) and features:
        warn_if_cut_short(json.dumps(content | {"features": None}), name, request, len(features))
    if "crs" in content and _LINKED_CRS.search(link := json.dumps(content["crs"])):
        code = re.search(r"(?i)epsg\W+(?:0/)?(\d+)", link)
        if not code and not request.crs:
            raise InputError(
                f"{name} gives its coordinate system only as a link, which Windcore does not follow. Set "
                f'{request.setting("crs")}, such as "EPSG:32632".'
            )
        named = {"type": "name", "properties": {"name": f"EPSG:{code[1]}"}} if code else None
        text = json.dumps(json.loads(text, strict=False) | {"crs": named})
    return _TRUNCATED.sub(r"\1false", text).encode()


def warn_if_cut_short(heading: str, name: str, request: LayerRequest, count: int | None = None) -> None:
    """`heading` is what an ArcGIS, WFS or OGC API service says beside its `count` features."""
    matched, returned = _MATCHED.search(heading), _RETURNED.search(heading)
    if (count := count or (returned and int(returned[1]))) is None:
        return
    if _TRUNCATED.search(heading) or (matched and int(matched[1]) > count):
        request.feedback.warn(
            f"The service that wrote {name} cut the download short after {counted(count, 'feature')}"
            f"{f' of {int(matched[1]):,}' if matched else ''}. Unless you give its other pages too, the plan "
            "lacks the rest. Download the whole layer, as QGIS does when you export it."
        )
