"""The command line's small synthetic study, and a way to edit a result as a GIS does."""

import pyogrio
import pytest

from tests.cli.conftest import folder as folder
from tests.cli.conftest import windcore as windcore


@pytest.fixture
def edit():
    def change(path, layer, how):
        """`how` changes the layer in place, or returns another."""
        table = pyogrio.read_dataframe(path, layer=layer)
        changed = how(table)
        pyogrio.write_dataframe(table if changed is None else changed, path, layer=layer)

    return change
