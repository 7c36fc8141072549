"""The command line's small synthetic study, and a way to edit a result as a GIS does."""

import geopandas as gpd
import pyogrio
import pytest

from tests.cli.conftest import folder as folder

NETWORK = {"solve.model": "network", "storage.technology": "none", "solve.gap": 0.2}
CONTINUOUS = NETWORK | {"network.catalogue": "continuous"}
STORING = {key: value for key, value in CONTINUOUS.items() if key != "storage.technology"}


def cost(result):
    return result.summary["cost_per_year"]


def built(result):
    """Each line's ends, type and rating, and each store."""
    lines = result.lines[["from_id", "to_id", "line_type", "capacity_mw"]].fillna({"line_type": ""})
    stores = result.junctions[result.junctions["has_storage"]][["id", "storage_mwh", "storage_mw"]]
    return [set(one.round(2).itertuples(index=False, name=None)) for one in (lines, stores)]


def write_shapes(path, *shapes):
    gpd.GeoSeries(shapes, crs=4326).to_file(path)


@pytest.fixture
def edit():
    def change(path, layer, how):
        """`how` changes the layer in place, or returns another."""
        table = pyogrio.read_dataframe(path, layer=layer)
        changed = how(table)
        pyogrio.write_dataframe(table if changed is None else changed, path, layer=layer)

    return change
