"""Retries, limits, secrets and the cache."""

import socket
from dataclasses import replace

import pytest

import pipeline
from pipeline.feedback import Feedback
from pipeline.services import open_meteo, web
from pipeline.services.web import Client, Piece, Service
from pipeline.stages import Stages
from tests.services.making import kept, study_of
from tests.services.mock import CUT, SILENT, Mock
from windcore.errors import InputError

TILE = "/v200/2021/map/ESA_WorldCover_10m_2021_v200_N48E009_Map.tif"
BUSY = (
    429,
    {"error": True, "reason": "Minutely API request limit exceeded. Please try again in one minute."},
)
SPENT = (429, {"error": True, "reason": "Daily API request limit exceeded. Please try again tomorrow."})
WIND = {"series": "open_meteo", "years": 2023}


def gather(mock, count=1, url=None, time_limit_s=600, **rules):
    """Some pieces from a service whose public server is the mock."""
    client = Client(Service("Test", mock.url, "", "give a file", **rules), url, Feedback(), fetch=True)

    def write(path):
        path.write_bytes(b"half")
        path.write_bytes(client.request(client.url + TILE, time_limit_s=time_limit_s).body)

    return client.gather(
        "Data", "piece", [Piece(f"{at}.tif", write, 1, lambda _: 1e9) for at in range(count)]
    )


@pytest.mark.parametrize(
    ("faults", "waits"),
    [
        ([CUT, (503, b"")], [1, 2]),
        ([BUSY], [30]),
        ([(429, b"", {"Retry-After": "7"})], [7]),
        ([(429, b"", {"Retry-After": "soon"})], [30]),
    ],
)
def test_a_passing_fault_is_waited_out(mock, faults, waits):
    mock.faults = list(faults)
    assert gather(mock)[0].read_bytes() == mock.tile(TILE.rpartition("/")[2])
    assert mock.waits == waits
    assert all(request.headers["User-Agent"].startswith("Windcore/") for request in mock.log)


@pytest.mark.parametrize(
    ("fault", "asked", "reason"),
    [
        (CUT, 4, "was cut"),
        (BUSY, 4, "429"),
        (SPENT, 1, "tomorrow"),
        ((503, b"", {"Retry-After": "9999"}), 1, "503"),
    ],
)
def test_a_lasting_fault_ends_the_run_and_the_next_resumes(mock, fault, asked, reason):
    mock.faults = [None, *[fault] * asked]
    with pytest.raises(InputError, match=f"from 127.0.0.1.*{reason}.*give a file"):
        gather(mock, 3)
    assert len(mock.log) == 1 + asked
    assert [path.name for path in kept("*")[1:]] == ["0.tif"]
    assert len(gather(mock, 3)) == 3
    assert len(mock.log) == 3 + asked


def test_a_silent_server_meets_the_time_limit(mock):
    mock.faults = [SILENT]
    with pytest.raises(InputError, match=r"within 0\.2 s"):
        gather(mock, time_limit_s=0.2)


def test_a_cancelled_download_leaves_nothing(mock, monkeypatch):
    def cancel(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(web, "sleep", cancel)
    mock.faults = [BUSY]
    with pytest.raises(KeyboardInterrupt):
        gather(mock)
    assert not kept()


def test_the_public_servers_volume_is_not_exceeded(mock):
    with pytest.raises(InputError, match="limit for a day"):
        gather(mock, 3, bytes_per_run=100)
    assert len(mock.log) == 1


def test_a_proxy_carries_the_requests_and_each_host_has_its_own_cache(mock, monkeypatch):
    (direct,) = gather(mock)
    with Mock() as other:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", mock.url)
        assert gather(mock, url=other.url) != [direct]
        assert not other.log
    assert mock.log[-1].path == other.url + TILE


def test_an_unusable_cache_folder_is_named(mock, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(InputError, match="WINDCORE_CACHE_DIR"):
        gather(mock)


def test_other_hosts_are_out_of_reach_in_tests(mock, monkeypatch):
    """The mock is made to count as another host."""
    assert web.is_this_computer("::1") and not web.is_this_computer("127.0.0.1.example")
    monkeypatch.setattr(web, "is_this_computer", lambda _: False)
    with pytest.raises(InputError, match="WINDCORE_OFFLINE"):
        gather(mock)
    monkeypatch.setitem(socket.getaddrinfo.__globals__, "is_this_computer", lambda _: False)
    with pytest.raises(OSError, match="may not reach"):
        socket.getaddrinfo(*mock.server_address)
    with socket.socket() as plain, pytest.raises(OSError, match="may not reach"):
        plain.connect(mock.server_address)
    assert not mock.log


@pytest.mark.parametrize("by", ["redirect", "proxy"])
def test_offline_also_stops_the_way_round(mock, monkeypatch, by):
    """A second mock, called by the name localhost, is made to count as another host."""
    monkeypatch.setattr(web, "is_this_computer", lambda host: host == "127.0.0.1")
    with Mock() as other:
        url = f"http://localhost:{other.server_port}"
        mock.faults = [(302, b"", {"Location": url + TILE})]
        if by == "proxy":
            monkeypatch.setenv("no_proxy", "")
            monkeypatch.setenv("http_proxy", url)
        with pytest.raises(InputError, match="WINDCORE_OFFLINE"):
            gather(mock)
        assert not other.log


def test_a_key_is_sent_in_a_header_and_written_nowhere(mock, monkeypatch, tmp_path):
    mock.key = "s3cret-key"
    monkeypatch.setenv(open_meteo.KEY_VARIABLE, "wrong-s3cret")
    with pytest.raises(InputError, match=r"400.*\(the key\) is invalid"):
        Stages(Feedback()).wind(study_of(mock, wind=WIND))
    monkeypatch.setenv(open_meteo.KEY_VARIABLE, mock.key)
    pipeline.plan(study_of(mock, wind=WIND)).write(tmp_path / "plan.gpkg")
    assert not any("s3cret" in request.path for request in mock.log)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) > 3
    assert not any("s3cret" in str(path) or b"s3cret" in path.read_bytes() for path in files)


def test_a_key_goes_to_the_paid_host_and_no_other(mock, monkeypatch):
    monkeypatch.setenv(open_meteo.KEY_VARIABLE, "s3cret")
    with Mock() as other:
        mock.faults = [(302, b"", {"Location": f"{other.url}/v1/archive"})]
        with pytest.raises(InputError, match="302"):
            Stages(Feedback()).wind(study_of(mock, wind=WIND))
        assert not other.log
        monkeypatch.setattr(open_meteo, "is_this_computer", lambda _: False)
        monkeypatch.setattr(open_meteo, "SERVICE", replace(open_meteo.SERVICE, public_url=mock.url))
        monkeypatch.setattr(open_meteo, "PAID_URL", paid := f"{mock.url}/paid")
        clients = [open_meteo.connect(url, Feedback(), fetch=False) for url in (None, other.url)]
        assert [(client.url, client.secret) for client in clients] == [(paid, "s3cret"), (other.url, "")]


def test_a_study_cannot_hold_a_key(mock):
    with pytest.raises(InputError, match="environment variable") as raised:
        study_of(mock, services={"open_meteo_url": f"{mock.url}?apikey=s3cret"})
    assert "s3cret" not in str(raised.value)
