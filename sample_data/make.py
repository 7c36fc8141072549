"""Write the sample's data files from one seed: ``python -m sample_data.make [FOLDER]``."""

import sys
from pathlib import Path

import numpy as np

from .make_ground import write_ground
from .make_places import write_places
from .make_wind import write_wind

SEED = 2015


def make(folder: Path) -> None:
    """Write every file that study.toml names."""
    folder.mkdir(parents=True, exist_ok=True)
    places, ground, wind = np.random.default_rng(SEED).spawn(3)
    write_places(folder, places)
    write_ground(folder, ground)
    write_wind(folder, wind)


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
