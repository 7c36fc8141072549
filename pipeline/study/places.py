"""The [farms], [load] and [sites] sections."""

from pipeline.study.base import Section, Source, setting


class LayerSection(Section):
    """The keys that say how to read a layer or a table of points."""

    path: Source | None = setting(None, "Points or polygons in any GIS format, or a CSV or XLSX table.")
    layer: str | None = setting(None, "The layer or sheet, where the file has several.")
    crs: str | None = setting(None, "The coordinate system, where the file states none.", example="EPSG:4326")
    id_field: str | None = setting(None, "The field that identifies each one. Recognised if not given.")


class FarmsSection(LayerSection):
    """The wind farms."""

    capacity_field: str | None = setting(None, "The field of installed capacity. Recognised if not given.")
    hub_height_field: str | None = setting(None, "The field of hub height. Recognised if not given.")
    group_by: str | None = setting(None, "Where a row is a turbine: the field that names its farm.")


class LoadSection(LayerSection):
    """Where the power goes: a layer of substations, or one position. Each junction uses its cheapest."""

    lon: float | None = setting(None, "Longitude of the load, in place of a path.", unit="degrees east")
    lat: float | None = setting(None, "Latitude of the load.", unit="degrees north", ge=-90, le=90)


class SitesSection(LayerSection):
    """Candidate junctions, besides the farms themselves."""

    generate: bool = setting(True, "Also try pooling points that Windcore proposes.")
    storage_field: str | None = setting(None, "A yes or no field: whether storage may stand at the site.")
