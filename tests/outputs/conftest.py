import os

import pytest

from tests.outputs.making import NAMES, equipped, make_solved, result_of


@pytest.fixture(scope="session")
def solved_study():
    return make_solved


@pytest.fixture(scope="session")
def names():
    return NAMES


@pytest.fixture(scope="session")
def require():
    """Skip a test for which a program is missing. Continuous integration must have them all."""

    def check(present, program):
        if not present:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")

    return check


@pytest.fixture
def result():
    return result_of(make_solved())


@pytest.fixture(
    params=[
        {},
        {"model": "moments", "count": 10},
        {"model": "moments", "series": False, "terrain": False, "storage_value": None},
        {"connected": False},
        {"count": 1, "connected": False, "series": False, "terrain": False},
        {"crs": "EPSG:4326"},
        {"crs": "+proj=tmerc +lon_0=179.9 +lat_0=46 +datum=WGS84", "lon": 179.9},
        {"prices": True},
    ],
    ids=["hourly", "moments", "bare", "nothing built", "one farm", "degrees", "date line", "equipment"],
)
def any_result(request):
    return result_of((equipped if "prices" in request.param else make_solved)(**request.param))
