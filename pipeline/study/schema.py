"""A whole study."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from pipeline.study.base import Section, setting
from pipeline.study.economics import CostsSection, SolveSection, StorageSection
from pipeline.study.network import NetworkSection
from pipeline.study.places import Crs, FarmsSection, LoadSection, SitesSection
from pipeline.study.services import ServicesSection
from pipeline.study.terrain import TerrainSection
from pipeline.study.wind import WindSection
from pipeline.text import in_words
from windcore.models import MODELS, Model, models_for

FORMAT_VERSION = 1


def check_format(version: Any) -> Any:
    """Refuse a study that was written for a later release."""
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise ValueError(
            f"this study is in format {version}, and this release of Windcore reads format "
            f"{FORMAT_VERSION}. Install a newer release"
        )
    return version


class Study(Section):
    """The settings of a study, section by section as in the study file.

    A section may be given as a dict, and a layer as a GeoDataFrame. A study cannot be changed once made.

    Parameters
    ----------
    farms, load, wind
        The wind farms, the substations, and one source of wind. These three are required.
    sites, terrain
        Further candidate junctions, and what makes a line dearer.
    costs, storage, network, solve
        The costs of lines and energy, the storage technology, the equipment, and how the network is found.
    services
        Other hosts to download from.
    name, crs, format_version
        The title and the coordinate system of the result, and the version of the study format.

    Raises
    ------
    InputError
        If a key is unknown or missing, or a value is invalid. The message names each key and its remedy.
    """

    format_version: Annotated[int, AfterValidator(check_format)] = setting(
        FORMAT_VERSION, "The version of the study format.", ge=1
    )
    name: str = setting("Study", "The title of the result and the report.")
    crs: Crs = setting(
        None, "The coordinate system of the result. By default, a local metric one.", example="EPSG:32612"
    )
    farms: FarmsSection
    load: LoadSection
    sites: SitesSection = SitesSection()
    terrain: TerrainSection = TerrainSection()
    wind: WindSection
    costs: CostsSection = CostsSection()
    storage: StorageSection = StorageSection()
    network: NetworkSection = NetworkSection()
    solve: SolveSection = SolveSection()
    services: ServicesSection = ServicesSection()

    @property
    def model_name(self) -> str:
        """The model that is named, or else the first that suits the wind and the solver."""
        return self.solve.model or models_for(self.solve.solver, self.wind.has_series)[0]

    @property
    def model(self) -> Model:
        return MODELS[self.model_name]

    @property
    def has_downloads(self) -> bool:
        """Whether a key names a service. A file's name is a Path by now, and no longer text."""
        named = self.wind.series, self.load.path
        return self.terrain.has_downloads or any(isinstance(one, str) for one in named)

    @property
    def has_catalogue(self) -> bool:
        """Whether lines are rows of a catalogue, and not of continuous rating."""
        return self.model.builds_equipment and not self.network.is_continuous

    @model_validator(mode="after")
    def _model_honours_every_key(self) -> Self:
        if self.model.builds_equipment:
            return self
        if self.costs.prices:
            raise ValueError(
                f"costs.prices gives a price for each hour, and the {self.model_name} model knows only one "
                'price. Set solve.model = "network", or give costs.price_per_mwh in its place.'
            )
        honoured = ["catalogue"] if self.network.is_continuous else []
        if keys := [f"network.{key}" for key in self.network.changed_keys if key not in honoured]:
            raise ValueError(
                f'The {self.model_name} model cannot honour {in_words(keys)}. Set solve.model = "network", '
                f"or leave {'them' if keys[1:] else 'it'} out."
            )
        return self

    @model_validator(mode="after")
    def _model_suits_solver_and_wind(self) -> Self:
        name, solver = self.solve.model, self.solve.solver
        if name is None:
            return self
        if solver not in MODELS[name].solvers:
            other = next(one for one, model in MODELS.items() if solver in model.solvers)
            raise ValueError(
                f'solve.solver = "{solver}" solves only the {other} model. '
                f'Set solve.model = "{other}", or solve.solver = "{MODELS[name].solvers[0]}".'
            )
        if MODELS[name].needs_series and not self.wind.has_series:
            other = next(one for one, model in MODELS.items() if not model.needs_series)
            raise ValueError(
                f'solve.model = "{name}" needs wind through time. '
                f'Give wind.series or wind.power with times, or set solve.model = "{other}".'
            )
        return self
