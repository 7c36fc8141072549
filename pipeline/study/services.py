"""The [services] section."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, model_validator

from pipeline.study.base import Section, setting


def _host(url: str) -> str:
    parts = urlsplit(url.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("give an address that starts with https:// or http://")
    return parts.geturl().rstrip("/")


Host = Annotated[str, AfterValidator(_host)]


def _url(service: str, example: str) -> Any:
    return setting(None, f"Where to download {service} from.", example=example)


class ServicesSection(Section):
    """A mirror, a paid host or a private one. Each replaces the scheme and host of the public address."""

    copernicus_url: Host | None = _url("the Copernicus DEM", "https://mirror.example.org")
    worldcover_url: Host | None = _url("ESA WorldCover", "https://mirror.example.org")
    open_meteo_url: Host | None = _url("Open-Meteo's wind", "http://localhost:8080")
    nasa_power_url: Host | None = _url("NASA POWER's wind", "https://mirror.example.org")

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, keys: Any) -> Any:
        """Checked for the whole section, since the error of one key would repeat its value."""
        for key, url in keys.items() if isinstance(keys, dict) else ():
            if set("?@#") & set(str(url)):
                raise ValueError(
                    f"{key} holds a password or a query, which would be saved with every result. Give the "
                    "host alone. Open-Meteo's key goes in the environment variable WINDCORE_OPEN_METEO_KEY"
                )
        return keys


PUBLIC = ServicesSection()
