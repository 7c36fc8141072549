"""A script that downloads roads with OSMnx: a JSON request on standard input, their WKB on standard output.

It fails, with the reason as the last line of standard error, unless every reply is whole.
"""

import json
import math
import sys
from typing import Any

import osmnx
import requests
import shapely

BUSY = (429, 504)  # OSMnx waits and asks again


class BadReplyError(Exception):
    """The server's reply is not the whole answer."""


def download(url: str, boxes: list[list[float]], classes: list[str], time_limit_s: float) -> bytes:
    ways: set[int] = set()

    def inspect(reply: requests.Response, **_: Any) -> None:
        if reply.request.method == "POST" and reply.status_code not in BUSY and not reply.is_redirect:
            ways.update(_whole_ways(reply))

    osmnx.settings.overpass_rate_limit = url == osmnx.settings.overpass_url
    osmnx.settings.overpass_url = url
    osmnx.settings.use_cache = False
    osmnx.settings.doh_url_template = None
    osmnx.settings.requests_timeout = math.ceil(time_limit_s)
    osmnx.settings.requests_kwargs = {"hooks": {"response": inspect}}
    lines = []
    for west, south, east, north in boxes:
        ways.clear()
        try:
            features = osmnx.features_from_bbox((west, south, east, north), {"highway": classes})
        except ValueError as error:
            if "No matching features" not in str(error):
                raise
            if ways:
                raise BadReplyError("the reply holds other features than those asked for") from None
        else:
            lines += list(features.geometry[features.geom_type == "LineString"])
    return shapely.MultiLineString(lines).wkb


def _whole_ways(reply: requests.Response) -> set[int]:
    if reply.status_code != 200:
        raise BadReplyError(f"the server answered {reply.status_code} {reply.reason}")
    try:
        body = reply.json()
        if body.get("remark"):
            raise BadReplyError(f"the server gave up: {' '.join(str(body['remark']).split())}")
        if not isinstance(body["elements"], list):
            raise TypeError
        nodes = {node["id"] for node in body["elements"] if node["type"] == "node" and "lat" in node}
        ways = {way["id"]: set(way["nodes"]) for way in body["elements"] if way["type"] == "way"}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise BadReplyError("the reply is garbled") from None
    tagged = any("tags" in element for element in body["elements"])
    if not all(members <= nodes for members in ways.values()) or (nodes and not ways and not tagged):
        raise BadReplyError("the reply is incomplete")
    return set(ways)


def main() -> None:
    try:
        sys.stdout.buffer.write(download(**json.load(sys.stdin)))
    except BadReplyError as error:
        sys.exit(str(error))
    except requests.RequestException as error:
        sys.exit(f"the connection failed ({type(error).__name__})")


if __name__ == "__main__":
    main()
