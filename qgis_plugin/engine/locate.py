"""Which interpreter runs the engine."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from urllib.parse import quote

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from ..errors import EngineError
from ..schema import ENGINE_STAMP

VARIABLE = "WINDCORE_PYTHON"
SETTING = "windcore/python"
WHERE_TO_SET_UP = "Open Plugins > Windcore > Set up the engine."


def private_folder() -> Path:
    """The plugin's own environment. It lies outside the plugin's folder, which an update replaces."""
    profile = Path(QgsApplication.qgisSettingsDirPath()).absolute()
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:  # short, and not copied at each log-on
        return Path(os.environ["LOCALAPPDATA"], "Windcore", f"engine-{profile.name}")
    return profile / "windcore" / "engine"


def python_in(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def stamp_in(environment: Path) -> Path:
    """The file that set-up writes last. It names the engine that was installed."""
    return environment / "windcore-ready.txt"


def chosen_python() -> str:
    """The interpreter in the plugin's settings, or nothing."""
    return str(QgsSettings().value(SETTING, "") or "")


def choose_python(python: str) -> None:
    QgsSettings().setValue(SETTING, python)


def engine_python() -> Path:
    """The interpreter to use, or an error that says what is wrong with the private one."""
    named = os.environ.get(VARIABLE, "").strip('" ') or chosen_python()
    if named:
        return Path(named)
    folder = private_folder()
    if not folder.exists():
        raise EngineError("The Windcore engine is not set up yet.")
    if not stamp_in(folder).exists():
        raise EngineError("The set-up of the Windcore engine did not finish.")
    if stamp_in(folder).read_text(encoding="utf-8") != ENGINE_STAMP:
        raise EngineError("The Windcore engine was set up for another version of the plugin.")
    return python_in(folder)


def proxy_environment() -> dict[str, str]:
    """QGIS's HTTP proxy as the variables that pip and the engine read, unless the user has set those."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    kinds = (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy)
    if proxy.type() not in kinds or "HTTPS_PROXY" in map(str.upper, os.environ):
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY"), f"http://{login}{proxy.hostName()}:{proxy.port()}")
