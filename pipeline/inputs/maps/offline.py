"""Keeps GDAL off the network while it reads a local file, which can name data anywhere."""

import html
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyogrio

from pipeline.inputs.files import with_sidecars
from pipeline.inputs.maps.archives import Member
from windcore.errors import InputError

# GDAL has no switch for this. With a proxy that is no address, each request fails before it is made.
OFFLINE = {
    "GDAL_HTTP_PROXY": "offline://",
    "GDAL_HTTPS_PROXY": "offline://",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
}
_SERVICE = re.compile(
    r"<(?:\w+:)?(?:GDAL_WMS|GDAL_WMTS|WCS_GDAL|OGRWFSDataSource|WFS_Capabilities|WMS_Capabilities"
    r"|WMT_MS_Capabilities|Capabilities|TileMap\w*|WMS_Tile_Service)\b"
)
_SOURCE = re.compile(r"(?i)<(?:SourceFilename|SourceDataset|SrcDataSource)[^>]*>(?:<!\[CDATA\[)?([^<]+)")
_REMOTE = re.compile(
    r"(?i)\b(?:https?|ftp)[:%]|/vsi(?:curl|s3|gs|az|adls|oss|swift|webhdfs|hdfs)|^\s*(?:PG|WFS):"
)
HEAD_BYTES, VIRTUAL_BYTES = 4096, 50_000_000


def refuse_remote(member: Member, key: str) -> None:
    """Refuse a description of a web service, and a virtual file that is made of remote ones."""
    others = [] if member.entry or member.file.is_dir() else with_sidecars(member.file)
    for each in [member, *(Member(path.name, path) for path in others[1:])]:
        if each.file.is_dir():
            continue
        text = each.read(HEAD_BYTES).decode("latin-1")
        if "<VRTDataset" in text or "<OGRVRTDataSource" in text:
            text = each.read(VIRTUAL_BYTES).decode("latin-1")
        if _SERVICE.search(text) or any(_REMOTE.search(html.unescape(at)) for at in _SOURCE.findall(text)):
            raise InputError(
                f"{Path(member.name).name} points to data on the network, which Windcore does not fetch. "
                f"Download the data, or export it from QGIS, and give that file as {key}."
            )


@contextmanager
def vectors_offline() -> Iterator[None]:
    before = {name: pyogrio.get_gdal_config_option(name) for name in OFFLINE}
    pyogrio.set_gdal_config_options(OFFLINE)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)
