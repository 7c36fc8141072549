"""Fixtures for every test."""

import os
import socket
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from pipeline.cli import main
from pipeline.services.web import is_this_computer

ROOT = Path(__file__).resolve().parents[1]
# pyproj tries a single point as a number first. Older NumPy warns of that, though not to users.
PYPROJ_ON_OLD_NUMPY = ("Conversion of an array with ndim", DeprecationWarning, "pyproj")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests out of the user's cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCORE_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def no_other_host():
    """No test looks up or connects to another host, and no Windcore that a test starts downloads from one."""

    def refuse(host):
        if host and not is_this_computer(host) and host not in ("0.0.0.0", "::", socket.gethostname()):
            raise socket.gaierror(f"tests may not reach {host}")

    def look_up(host, *more, real=socket.getaddrinfo, **options):
        refuse(host)
        return real(host, *more, **options)

    def guarded(real):
        def connect(self, address):
            refuse(address[0] if self.family in (socket.AF_INET, socket.AF_INET6) else None)
            return real(self, address)

        return connect

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCORE_OFFLINE", "1")
        patch.setenv("no_proxy", f"127.0.0.1,{os.environ.get('no_proxy') or os.environ.get('NO_PROXY', '')}")
        patch.setattr(socket, "getaddrinfo", look_up)
        for name in ("connect", "connect_ex"):
            patch.setattr(socket.socket, name, guarded(getattr(socket.socket, name)))
        yield


@pytest.fixture(scope="session")
def published():
    """A folder of real published files (data/) and independently solved studies (reference/)."""
    folder = Path(os.environ.get("WINDCORE_REFERENCE_DATA", ROOT.parent / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("the published reference data is not part of the project, and is not on this computer")
    return folder


@pytest.fixture
def recwarn(recwarn):
    warnings.filterwarnings("ignore", *PYPROJ_ON_OLD_NUMPY)
    return recwarn


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def windcore(monkeypatch, capfd):
    """Runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["windcore", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Ran(stopped.value.code or 0, *capfd.readouterr())

    return run
