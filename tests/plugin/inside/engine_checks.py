"""The plugin without a working engine."""

import json
import os
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import user
from processing_checks import failure
from qgis.PyQt.QtWidgets import QApplication
from user import click, finish, open_panel, press
from windcore_qgis.engine.child import clean_environment, run_child
from windcore_qgis.engine.commands import choose_python, private_folder, stamp_in
from windcore_qgis.engine.install import check_python, find_python, install, start_up_code
from windcore_qgis.progress import EngineError, Progress


@contextmanager
def variable(python):
    """Set WINDCORE_PYTHON for a while. Empty is unset."""
    before, os.environ["WINDCORE_PYTHON"] = os.environ.get("WINDCORE_PYTHON", ""), str(python)
    try:
        yield
    finally:
        os.environ["WINDCORE_PYTHON"] = before
        choose_python("")


def program(name, text):
    """A stand-in for an interpreter that this computer does not have."""
    path = user.folder() / name
    path.write_text(f"#!/bin/sh\necho '{text}'\n")
    path.chmod(0o700)
    return path


def set_up_with(panel, option, python):
    panel.offer_set_up()
    dialog = QApplication.activeModalWidget()
    click(getattr(dialog, option))
    dialog.python.setFilePath(str(python))
    click(dialog.go)
    return finish(panel)


def check_without_an_engine_the_plugin_asks_first_and_says_what_to_do():
    with variable(""):
        panel = open_panel()
        assert panel.engine_banner.isVisible() and "not set up yet" in panel.engine_banner.label.text()
        user.picture("no-engine")
        click(panel.buttons["Try the sample"])
        dialog = QApplication.activeModalWidget()
        assert dialog.windowTitle() == "Set up the Windcore engine"
        user.picture("set-up", dialog)
        dialog.reject()
        assert panel.runner.job is None and not private_folder().exists()
        parameters = {"STUDY": str(user.SAMPLE / "study.toml"), "OUTPUT": "TEMPORARY_OUTPUT"}
        assert "Plugins > Windcore > Set up the engine" in failure("windcore:run_study", parameters)


def check_an_unfinished_or_outdated_engine_is_noticed():
    with variable(""):
        private_folder().mkdir(parents=True)
        assert "did not finish" in open_panel().engine_banner.label.text()
        stamp_in(private_folder()).write_text("0.0.1 build 1")
        assert "another version" in open_panel().engine_banner.label.text()


def check_an_unfit_interpreter_is_named():
    panel = open_panel()
    for python, words in (
        (program("old", "windcore 0.0.1"), "has version 0.0.1 of the engine"),
        (sys.executable, "has no working Windcore engine"),
        (user.folder() / "absent", "could not be started"),
    ):
        with variable(python):
            assert words in press(panel, "Try the sample")
    with variable(""):
        assert "is 64-bit Python 3.9" in set_up_with(panel, "base", program("python3", "[[3, 9], true, []]"))
        assert "python3-venv" in set_up_with(
            panel, "base", program("python3", '[[3, 12], true, ["ensurepip"]]')
        )
        assert "is QGIS itself" in set_up_with(panel, "base", user.folder() / "qgis-bin.exe")
        assert "Microsoft Store" in set_up_with(panel, "base", user.folder() / "WindowsApps" / "python.exe")


def check_a_system_without_ready_built_libraries_is_told_what_it_needs():
    for system, words in (
        (["win32", "win-arm64", " "], "needs a Python for x64"),
        (["darwin", "arm64", "13.6.1"], "need macOS 14 or later"),
        (["darwin", "x86_64", "11.7"], "need macOS 12 or later"),
        (["linux", "x86_64", "glibc 2.17"], "glibc 2.28 or later"),
        (["linux", "ppc64le", "glibc 2.36"], "on x64 or 64-bit Arm"),
    ):
        unfit = program("unfit", json.dumps([[3, 12], True, [], *system]))
        with mock.patch("windcore_qgis.engine.install._candidates", return_value=[unfit]):
            try:
                install(user.folder() / "engine", None, {}, Progress())
            except EngineError as error:
                user.expect(words, error.message)
        assert not (user.folder() / "engine").exists()
    arm = program("arm", '[[3, 13], true, [], "win32", "win-arm64", " "]')
    for system in (["win32", "win-amd64", " "], ["darwin", "arm64", "14.0"], ["darwin", "x86_64", "10.16"]):
        own = program("own", json.dumps([[3, 12], True, [], *system]))
        with mock.patch("windcore_qgis.engine.install._candidates", return_value=[arm, own]):
            assert find_python(Progress()) == own
    assert check_python(Path(os.environ["TEST_PYTHON"]), Progress()) >= (3, 11)
    with variable(""), mock.patch("platform.libc_ver", return_value=("glibc", "2.17")):
        open_panel().offer_set_up()
        assert not QApplication.activeModalWidget().automatic.isEnabled()


def check_the_python_of_qgis_for_windows_is_shown_its_dlls():
    """Only Windows has add_dll_directory, and only its environments have the folder Lib."""
    root = user.folder() / "QGIS 3.40"
    python = root / "apps" / "Python312" / "python.exe"
    python.parent.mkdir(parents=True)
    python.write_text(
        '#!/bin/sh\necho "$@" >> "$0.calls"\necho "[[3, 12], true, []]"\n'
        'if [ "$2" = venv ]; then mkdir -p "$4/Lib/site-packages" "$4/bin"\n'
        'cp /bin/false "$4/bin/python"; fi\n'
    )
    python.chmod(0o700)
    assert not start_up_code(python)  # some other Python, in a folder that happens to be called apps
    (root / "bin").mkdir()
    with suppress(EngineError):  # at the first use of the environment, which is pip's installation
        install(user.folder() / "engine", python, {}, Progress())
    (hook,) = (user.folder() / "engine" / "Lib" / "site-packages").glob("*.pth")
    with mock.patch("os.add_dll_directory", create=True) as add:
        exec(hook.read_text(encoding="ascii"))
    add.assert_called_once_with(str(root / "bin"))
    assert hook.read_text() in python.with_name("python.exe.calls").read_text()  # the probe ran it too


def check_a_python_that_has_the_engine_can_be_chosen():
    with variable(""):
        panel = open_panel()
        assert "The engine is ready" in set_up_with(panel, "ready", os.environ["TEST_PYTHON"])
        assert not panel.engine_banner.isVisible()
        user.answer_file_dialog(user.SAMPLE / "study.toml")
        assert "Loaded" in press(panel, "Load study…")


def check_the_child_inherits_nothing_of_qgis():
    kept = {"HOME": "/home", "HTTPS_PROXY": "proxy", "MOSEKLM_LICENSE_FILE": "licence", "SSL_CERT_DIR": "/"}
    dropped = dict.fromkeys(
        ("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "LD_LIBRARY_PATH", "SSL_CERT_FILE", "PROJ_NETWORK"),
        "/absent",
    )
    cleaned = clean_environment(kept | dropped)
    assert kept.items() <= cleaned.items() and not dropped.keys() & cleaned.keys()
    assert "QGIS_CUSTOM_CONFIG_PATH" in os.environ
    inherited = run_child(["/usr/bin/env"], Progress()).stdout.splitlines()
    assert inherited and not [line for line in inherited if line.startswith("QGIS_")]
    assert not {"rasterio", "pyogrio", "pipeline", "windcore"} & sys.modules.keys()
