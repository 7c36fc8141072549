"""The one place that makes requests: politely, with bounded retries, and into a whole-or-nothing cache."""

import hashlib
import ipaddress
import math
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, sleep
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
import urllib3

import windcore
from pipeline.cache import cache_folder
from pipeline.feedback import Feedback
from pipeline.text import amount, counted
from pipeline.units import DAY_S
from windcore.errors import InputError

USER_AGENT = f"Windcore/{windcore.__version__} (planner of grid connections for wind farms)"
ATTEMPTS = 4
CONNECT_S = 15.0
LONGEST_WAIT_S = 300.0
LARGEST_REPLY_BYTES = 500_000_000
MONTH_S = 30 * DAY_S


class Failure(Exception):
    """A download failed. The text completes the sentence "... could not be downloaded: "."""


@dataclass(frozen=True)
class Service:
    """A source of data, and the rules of its public server.

    `busy_s` is the wait after a 429. `per_minute` and `bytes_per_run` are never exceeded. `notice` is said
    whenever the public server is chosen, and `remedy` after a failure.
    """

    name: str
    public_url: str
    credit: str
    remedy: str
    notice: str = ""
    busy_s: float = 30.0
    per_minute: float = math.inf
    bytes_per_run: float = math.inf


class Piece(NamedTuple):
    """A file of the cache: how to `write` it, its download's usual size, and the seconds that it `lasts`."""

    name: str
    write: Callable[[Path], object]
    usual_bytes: float
    lasts: Callable[[Path], float]


class Reply(NamedTuple):
    status: int
    headers: Any
    body: bytes

    def refusal(self) -> Failure:
        """The status, with the server's own words unless they are a page of HTML or XML."""
        words = " ".join(self.body[:2000].decode(errors="replace").split())
        said = f", {words[:400]}" if words and not words.startswith("<") else ""
        return Failure(f"the server answered {self.status}{said}")


def is_this_computer(host: str | None) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address((host or "").strip("[]")).is_loopback
    return host == "localhost"


class _Session(requests.Session):
    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        """Every request passes here, also one that follows a redirect."""
        url = request.url or ""
        proxy = requests.utils.select_proxy(url, options.get("proxies"))
        hosts = [urllib3.util.parse_url(one).host for one in (url, proxy) if one]
        if os.environ.get("WINDCORE_OFFLINE") and not all(map(is_this_computer, hosts)):
            raise Failure("the environment variable WINDCORE_OFFLINE forbids it")
        return super().send(request, **options)


class Client:
    """Asks one host for one thing at a time. Where `fetch` is false, it only says what it would ask for.

    A `secret` is struck from every message. The cache has a folder for each host, so that what a mirror
    gave never stands for what the service gives.
    """

    def __init__(
        self, service: Service, url: str | None, feedback: Feedback, *, fetch: bool, secret: str = ""
    ) -> None:
        self.service, self.feedback, self.fetch, self.secret = service, feedback, fetch, secret
        self.url = url or service.public_url
        self.host = urlsplit(self.url).netloc.rpartition("@")[2]
        name = f"{service.name} {hashlib.sha256(self.url.encode()).hexdigest()[:8]}"
        self.folder = cache_folder() / "downloads" / name.replace(" ", "_")
        self._session = _Session()
        self._session.headers["User-Agent"] = USER_AGENT
        self._asked_at: list[float] = []
        self._received = 0

    @property
    def is_public(self) -> bool:
        return self.host == urlsplit(self.service.public_url).netloc

    def gather(self, what: str, noun: str, pieces: Sequence[Piece]) -> list[Path] | None:
        """The file of each piece, or None if some are missing and nothing may be fetched."""
        if self.is_public and self.service.notice:
            self.feedback.warn(self.service.notice)
        paths = [self.folder / piece.name for piece in pieces]
        due = [piece for piece, path in zip(pieces, paths, strict=True) if _is_due(piece, path)]
        source = f"{what}: {counted(len(pieces), noun)} of {self.service.name} from {self.host}"
        if due and not self.fetch:
            size = amount(float(f"{sum(piece.usual_bytes for piece in due) / 1e6:.1g}"))
            self.feedback.note("Downloads", f"{source}. A plan would fetch {len(due):,}, about {size} MB.")
            return paths if all(map(Path.is_file, paths)) else None
        self.feedback.note("Downloads", f"{source}, kept on this computer.")
        try:
            if due:
                self._fetch_all(what, due)
        except Failure as failure:
            reason = str(failure).replace(self.secret, "(the key)") if self.secret else str(failure)
            problem = f"{what} could not be downloaded from {self.host}: {reason.rstrip('.')}."
            if not all(map(Path.is_file, paths)):
                raise InputError(
                    f"{problem} What did arrive is kept, so the next run goes on from there. "
                    f"Try again later, or {self.service.remedy}."
                ) from None
            self.feedback.warn(f"{problem} An earlier download is used.")
        return paths

    def _fetch_all(self, what: str, pieces: Sequence[Piece]) -> None:
        title = f"Downloading {what.lower()} from {self.service.name}"
        with self._session, self.feedback.step(title, len(pieces)) as done:
            for piece in pieces:
                write_whole(self.folder / piece.name, piece.write)
                done()

    def request(self, url: str, *, time_limit_s: float = 600.0, **options: Any) -> Reply:
        """The reply to a GET, or with `data` to a POST. A busy or broken server is asked a few times more.

        urllib3's own retries do not cover a reply that is cut short.
        """
        if self.is_public and self._received > self.service.bytes_per_run:
            raise Failure(f"{self._received / 1e6:,.0f} MB have come, which is the server's limit for a day")
        deadline = monotonic() + time_limit_s
        for attempt in range(1, ATTEMPTS + 1):
            self._keep_pace()
            wait_s = 2.0 ** (attempt - 1)
            try:
                reply = self._ask(url, deadline, options)
            except (requests.RequestException, urllib3.exceptions.HTTPError, UnicodeError) as error:
                failure = Failure(_in_words(error))  # its own text would repeat the address
            else:
                if reply.status != 429 and reply.status < 500:
                    return reply
                failure, wait_s = reply.refusal(), self._wait_after(reply) or wait_s
            if wait_s > LONGEST_WAIT_S or attempt == ATTEMPTS:
                break
            if monotonic() + wait_s >= deadline:
                raise Failure(f"it did not arrive within {time_limit_s:g} s ({failure})")
            sleep(wait_s)
        raise failure

    def _ask(self, url: str, deadline: float, options: dict[str, Any]) -> Reply:
        left_s = max(deadline - monotonic(), 0.01)
        with self._session.request(
            "POST" if "data" in options else "GET",
            url,
            timeout=(min(CONNECT_S, left_s), left_s if "data" in options else min(120.0, left_s)),
            stream=True,
            allow_redirects=not self.secret,  # a key goes to no other host
            **options,
        ) as response:
            body = bytearray()
            while chunk := response.raw.read1(2**16, decode_content=True):
                body += chunk
                if monotonic() > deadline:
                    raise requests.Timeout
                if len(body) > LARGEST_REPLY_BYTES:
                    raise Failure(f"a reply is larger than {LARGEST_REPLY_BYTES / 1e6:g} MB")
        self._received += len(body)
        if self.secret and response.status_code != 200:
            body = body.replace(self.secret.encode(), b"(the key)")
        return Reply(response.status_code, response.headers, bytes(body))

    def _keep_pace(self) -> None:
        if len(self._asked_at) >= self.service.per_minute and not self.secret:
            sleep(max(self._asked_at.pop(0) + 61 - monotonic(), 0))
        self._asked_at.append(monotonic())

    def _wait_after(self, reply: Reply) -> float:
        """What the server asks for, or else its rules. Zero where neither says."""
        asked_s = 0.0
        with suppress(KeyError, urllib3.exceptions.InvalidHeader):
            asked_s = urllib3.Retry().parse_retry_after(reply.headers["Retry-After"])
        if any(f"{span} API request limit".encode() in reply.body for span in ("Hourly", "Daily", "Monthly")):
            return math.inf
        return asked_s or (self.service.busy_s if reply.status in (429, 504) else 0.0)


def _in_words(error: Exception) -> str:
    if isinstance(error, requests.exceptions.SSLError):
        return "its certificate is not trusted (behind a company's proxy, set REQUESTS_CA_BUNDLE)"
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy did not connect (check HTTPS_PROXY)"
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return "the server is too slow, or silent"
    return "the connection failed or was cut"


def _is_due(piece: Piece, path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime > piece.lasts(path)
    except (OSError, RuntimeError, ValueError):  # absent, or damaged
        with suppress(OSError):
            path.unlink()
        return True


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """The file appears complete or not at all, even if another run writes it at the same time."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as folder:
            write(partial := Path(folder, path.name))
            partial.replace(path)
    except OSError as error:
        if not path.is_file():
            raise InputError(
                f"A download cannot be kept in {path.parent} ({error.strerror or error}). Make room, or set "
                "the environment variable WINDCORE_CACHE_DIR to another folder."
            ) from None
