"""Small synthetic inputs."""

import warnings

import geopandas as gpd
import pytest

from pipeline.feedback import Feedback
from pipeline.inputs.places.read_places import read_farms
from pipeline.study.places import FarmsSection
from tests.conftest import PYPROJ_ON_OLD_NUMPY


@pytest.fixture(autouse=True)
def no_library_warnings():
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", *PYPROJ_ON_OLD_NUMPY)
        yield


@pytest.fixture
def feedback():
    return Feedback()


@pytest.fixture
def write(tmp_path):
    """Save text or a GeoDataFrame under a name, and give its path."""

    def save(content, name="farms.csv", **options):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_bytes(content.encode(options.get("encoding", "utf-8")))
        else:
            with warnings.catch_warnings(action="ignore"):
                content.to_file(path, **options)
        return path

    return save


@pytest.fixture
def farms_of(write, feedback):
    """Read farms from CSV text, a path or a frame."""

    def read(source, **keys):
        return read_farms(
            FarmsSection(path=write(source) if isinstance(source, str) else source, **keys), feedback
        )

    return read


@pytest.fixture
def layer():
    """Three farms."""
    fields = {
        "id": ["007", "1.0", "Süd"],
        "capacity_mw": [12.5, 1500.0, 30.0],
        "hub_height_m": [100, 120, 90],
    }
    return gpd.GeoDataFrame(
        fields, geometry=gpd.points_from_xy([6.125, 6.25, 6.5], [50.75, 50.875, 50.5]), crs=4326
    )


@pytest.fixture
def is_the_layer(layer):
    def check(farms):
        assert farms.ids == tuple(layer["id"])
        assert farms.lon == pytest.approx(layer.geometry.x.to_numpy(), abs=1e-5)
        assert farms.lat == pytest.approx(layer.geometry.y.to_numpy(), abs=1e-5)
        assert farms.capacity_mw.tolist() == layer["capacity_mw"].tolist()
        assert farms.hub_height_m == pytest.approx(layer["hub_height_m"].to_numpy(), abs=0.01)

    return check
