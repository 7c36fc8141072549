"""A GeoTIFF on a server, of which GDAL reads parts by range requests."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import rasterio
from rasterio.errors import RasterioError

from pipeline.services.web import Client, Failure

PAGE_BYTES = 2**16


class RemoteFile:
    """Its bytes come through the `client`: GDAL's own HTTP has other retries, proxies and certificates."""

    def __init__(self, client: Client, url: str) -> None:
        self.client, self.url = client, url
        self.size: int | None = None
        self.parts: dict[int, bytes] = {}
        self.error: BaseException | None = None

    def exists(self) -> bool:
        if self.size is None:
            self._fetch(0, PAGE_BYTES)
        return bool(self.size)

    def bytes_at(self, start: int, length: int) -> bytes:
        length = min(length, (self.size or 0) - start)
        if length <= 0:
            return b""
        for first, part in self.parts.items():
            if first <= start and start + length <= first + len(part):
                return part[start - first : start - first + length]
        self._fetch(start, max(length, PAGE_BYTES))
        return self.bytes_at(start, length)

    def _fetch(self, start: int, length: int) -> None:
        headers = {"Range": f"bytes={start}-{start + length - 1}", "Accept-Encoding": "identity"}
        reply = self.client.request(self.url, headers=headers)
        if reply.status == 404 and self.size is None:
            self.size = 0
            return
        if reply.status not in (200, 206):
            raise reply.refusal()
        first, size, end = 0, len(reply.body), len(reply.body)  # a plain web server sends the whole file
        if reply.status == 206:
            stated = re.fullmatch(r"bytes \d+-\d+/(\d+)", text := reply.headers.get("Content-Range", ""))
            size = int(stated[1]) if stated and text.startswith(f"bytes {start}-") else 0
            first, end = start, min(start + length, size)
        if not size or first + len(reply.body) != end or self.size not in (None, size):
            raise Failure("the reply is not the part of the tile that was asked for")
        self.size, self.parts[first] = size, reply.body

    def read_with(self, read: Callable[..., Any], *arguments: Any) -> Any:
        """Call `read` with the opened raster. What GDAL met on the way is raised here, and never lost."""

        def opener(name: str, mode: str = "rb") -> _Reader:
            if name != "tile.tif":
                raise FileNotFoundError(name)
            return _Reader(self)

        values = None
        with (
            suppress(RasterioError),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_NUM_THREADS="1"),
            rasterio.open("tile.tif", driver="GTiff", opener=opener) as raster,
        ):
            values = read(raster, *arguments)
        self.parts = {0: self.parts[0]}  # the header serves the next window
        if self.error or values is None:
            raise self.error or Failure(f"{self.url.rpartition('/')[2]} is not a whole GeoTIFF")
        return values


class _Reader(io.BytesIO):
    """A place in a remote file. No exception can pass through GDAL, so the file keeps it."""

    def __init__(self, file: RemoteFile) -> None:
        self.file = file

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return super().seek(offset + (0, self.tell(), self.file.size or 0)[whence])

    def read(self, length: int | None = -1) -> bytes:
        try:
            content = b"" if self.file.error else self.file.bytes_at(self.tell(), length or 0)
        except BaseException as error:
            self.file.error, content = error, b""
        self.seek(len(content), io.SEEK_CUR)
        return content
