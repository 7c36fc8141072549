"""The geography and the files of Windcore: a study in, a result with map layers out."""

import lazy_loader

from pipeline import environment

environment.use_own_map_data()

# The public names are in __init__.pyi. Each is imported on first use, so that the command starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
