"""A whole study."""

from pipeline.study.base import Section, setting
from pipeline.study.economics import CostsSection, SolveSection, StorageSection
from pipeline.study.places import FarmsSection, LoadSection, SitesSection
from pipeline.study.terrain import TerrainSection
from pipeline.study.wind import WindSection


class Study(Section):
    """The settings of a study, section by section as in the study file.

    A section may be given as a dict, and a layer as a GeoDataFrame.
    """

    name: str = setting("Study", "The title of the result and the report.")
    crs: str | None = setting(
        None, "The coordinate system of the result. By default, a local metric one.", example="EPSG:32612"
    )
    farms: FarmsSection
    load: LoadSection
    sites: SitesSection = SitesSection()
    terrain: TerrainSection = TerrainSection()
    wind: WindSection
    costs: CostsSection = CostsSection()
    storage: StorageSection = StorageSection()
    solve: SolveSection = SolveSection()
