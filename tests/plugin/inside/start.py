"""Run by `qgis --code`: install the zip as a user does, run each `check_` function, and quit."""

import faulthandler
import importlib
import json
import os
import re
import sys
import traceback
from pathlib import Path

from qgis.core import Qgis, QgsProject
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication
from qgis.utils import iface


def run_checks():
    import pyplugin_installer

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    outcomes, uncaught = {"version": Qgis.QGIS_VERSION}, []
    sys.excepthook = lambda *error: uncaught.append("".join(traceback.format_exception(*error)))
    try:
        pyplugin_installer.instance().installFromZipFile(os.environ["TEST_ZIP"])
        sys.path.insert(0, os.environ["TEST_SCRIPTS"])
        for module in map(importlib.import_module, os.environ["TEST_MODULES"].split()):
            for name, check in list(vars(module).items()):
                is_check = name.startswith("check_") and check.__module__ == module.__name__
                if is_check and re.search(os.environ.get("TEST_ONLY", ""), name):
                    patience_s = int(os.environ["TEST_PATIENCE_S"])  # a stray dialog would wait for ever
                    faulthandler.dump_traceback_later(patience_s, exit=True, file=sys.__stderr__)
                    try:
                        importlib.import_module("user").start_afresh(name)
                        check()
                    except Exception:
                        uncaught.append(traceback.format_exc())
                    outcomes[name] = "\n".join(uncaught) or None
                    uncaught.clear()
                    Path(os.environ["TEST_HOME"], "outcomes.json").write_text(json.dumps(outcomes))
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
    finally:
        QgsProject.instance().clear()
        QTimer.singleShot(500, iface.actionExit().trigger)


faulthandler.enable(sys.__stderr__)
QTimer.singleShot(0, run_checks)
