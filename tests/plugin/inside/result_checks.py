"""The Result tab, on results that were made outside QGIS."""

import json

import user


def shown(name):
    from windcore_qgis.result_layers import add_result

    path, panel = user.folder().parent / name, user.open_panel()
    ((summary,),) = user.query(path, "SELECT value FROM run WHERE key = 'summary'")
    add_result(user.project, path, json.loads(summary))
    panel.view.refresh(path)
    panel.tabs.setCurrentWidget(panel.view)
    user.picture(path.stem)
    return " ".join(panel.view.text.toPlainText().split())


def check_the_result_tab_shows_three_levels():
    text = shown("three_levels.gpkg")
    for words in ("<i>Plan</i>", "5 of 6 farms through 2 junctions", "S1 5 500 500", "50 MWh, 10 MW"):
        user.expect(words, text)


def check_the_result_tab_shows_format_1():
    text = shown("format_1.gpkg")
    for words in ("116,806,278 a year", "Trunk lines", "two-level networks"):
        user.expect(words, text)
