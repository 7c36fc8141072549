"""The real set-up: it downloads the engine's libraries."""

import os
import signal

import user
from qgis.PyQt.QtWidgets import QApplication
from user import click, finish, open_panel
from windcore_qgis.engine.locate import private_folder


def _accept_set_up(panel, caption):
    click(panel.buttons[caption])
    click(QApplication.activeModalWidget().go)


def _wait_for_stage(panel, words):
    user.wait_until(lambda: words in panel.runner.stage.text() or panel.runner.job is None, 900)
    assert panel.runner.job is not None, finish(panel)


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
