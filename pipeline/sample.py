"""The sample study, copied to where a user can open and change it."""

import shutil
from importlib.resources import files
from pathlib import Path

from pipeline.outputs.safe import atomic_files


def copy_sample(folder: Path, *, overwrite: bool) -> Path:
    """Copy the sample into a folder, and return its study file. Files that are there unchanged are left."""
    with atomic_files(folder, overwrite=overwrite) as staging:
        for file in Path(str(files("pipeline.sample_data"))).iterdir():
            copy = folder / file.name
            is_data = file.is_file() and file.suffix != ".py"
            if is_data and not (copy.is_file() and copy.read_bytes() == file.read_bytes()):
                shutil.copyfile(file, staging / file.name)
    return folder / "study.toml"
