"""The real set-up: it downloads the engine's libraries."""

import base64
import os
import signal
import socketserver
import threading
from unittest import mock

import user
from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy
from qgis.PyQt.QtWidgets import QApplication
from user import click, finish, open_panel
from windcore_qgis.engine.commands import private_folder, stamp_in


def _accept_set_up(panel, caption):
    click(panel.buttons[caption])
    click(QApplication.activeModalWidget().go)


def _wait_for_stage(panel, words):
    user.wait_until(lambda: words in panel.runner.stage.text() or panel.runner.job is None, 900)
    assert panel.runner.job is not None, finish(panel)


def check_a_download_goes_through_qgiss_proxy_and_its_failure_is_explained():
    heard = []

    class HangUp(socketserver.BaseRequestHandler):
        def handle(self):
            heard.append(self.request.recv(4096).decode())

    with socketserver.TCPServer(("127.0.0.1", 0), HangUp) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        port, network = server.server_address[1], QgsNetworkAccessManager.instance()
        variables = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        variables = {name: value for name, value in variables.items() if not name.startswith("PIP_")}
        variables |= {"PIP_CONFIG_FILE": os.devnull, "PIP_INDEX_URL": f"http://127.0.0.1:{port}/simple"}
        proxy = QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, "127.0.0.1", port, "user", "p@ss")
        network.setFallbackProxyAndExcludes(proxy, [], [])
        try:
            with mock.patch.dict(os.environ, variables | {"PIP_RETRIES": "1"}, clear=True):
                panel = open_panel()
                _accept_set_up(panel, "Set up…")
                user.expect("could not be downloaded", finish(panel))
        finally:
            network.setFallbackProxyAndExcludes(QNetworkProxy(), [], [])
            server.shutdown()
    user.expect("Proxy-Authorization: Basic " + base64.b64encode(b"user:p@ss").decode(), heard[0])


def check_a_cancelled_set_up_is_not_taken_for_a_whole_one():
    panel = open_panel()
    _accept_set_up(panel, "Set up…")
    _wait_for_stage(panel, "Downloading library")
    user.picture("installing")
    click(panel.runner.cancel)
    assert "Cancelled" in finish(panel)
    assert not user.children("pip")
    assert "did not finish" in panel.engine_banner.label.text()


def check_a_set_up_killed_while_it_unpacks_is_reported():
    panel = open_panel()
    _accept_set_up(panel, "Set up…")
    _wait_for_stage(panel, "Installing")
    user.wait_until(lambda: list(private_folder().glob("lib/*/site-packages/numpy")))
    os.kill(*user.children("pip"), signal.SIGKILL)
    assert "The engine was not installed" in finish(panel)


def check_the_sample_recovers_the_set_up_and_then_runs():
    panel = open_panel()
    assert "did not finish" in panel.engine_banner.label.text()
    _accept_set_up(panel, "Try the sample")
    message = finish(panel, 1500)
    assert "The plan costs" in message, message
    assert user.plan_layers()["Farms"].featureCount() == 24
    assert not panel.engine_banner.isVisible()
    assert "données QGIS" in str(private_folder())
    ready = stamp_in(private_folder()).stat().st_mtime
    compiled = list(private_folder().glob("lib/*/site-packages/**/*.nbc"))
    assert {"network", "hourly", "routing"} <= {file.parents[1].name for file in compiled}
    assert not [file.name for file in compiled if file.stat().st_mtime > ready]  # the plan compiled nothing
