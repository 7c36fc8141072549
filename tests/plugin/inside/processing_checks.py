"""The provider, from a script, a model and its dialogs."""

import re
from pathlib import Path

import numpy
import processing
import user
from panel_checks import assert_styled
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.tools import dataobjects
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsVectorLayer,
)
from user import project


def _parameters(farms):
    return {
        "FARMS": farms,
        "FARMS_ID_FIELD": "title",
        "FARMS_CAPACITY_FIELD": "size",
        "LOAD_POINT": "-12078165,5748355 [EPSG:3857]",
        "WIND_POWER": str(user.power_table()),
        "OUTPUT": str(user.folder() / "out.gpkg"),
    }


def failure(algorithm, parameters, **options):
    try:
        processing.run(algorithm, parameters, **options)
    except QgsProcessingException as error:
        return str(error)
    raise AssertionError("it ran")


def check_a_script_plans_selected_features_and_cannot_overwrite_the_open_result():
    farms = user.farm_layer()
    farms.selectByIds([1, 2])
    parameters = _parameters(QgsProcessingFeatureSourceDefinition(farms.id(), True))
    parameters |= {"COSTS_PRESET": "paper", "COSTS_PRICE_PER_MWH": 55, "SETTINGS": "solve.model=moments\n"}
    outputs = processing.runAndLoadResults("windcore:plan", parameters)
    layers = user.plan_layers()
    assert_styled(layers)
    assert len(project.layerTreeRoot().findLayers()) == 6
    assert layers["Farms"].featureCount() == 2
    run = dict(user.query(outputs["OUTPUT"], "SELECT key, value FROM run"))
    assert "two-level" in outputs["BOUND_COVERS"] and layers["Lines"].readOnly()
    assert "paper" in run["setting.costs.preset"] and float(run["setting.costs.price_per_mwh"]) == 55
    assert 0 < outputs["LOWER_BOUND_PER_YEAR"] <= outputs["COST_PER_YEAR"]
    shown = user.open_panel().view.text.toPlainText()
    assert f"{outputs['COST_PER_YEAR']:,.0f}" in shown and "moments model" in shown

    before = (user.folder() / "out.gpkg").read_bytes()
    assert "is open in QGIS" in failure("windcore:plan", parameters)
    assert (user.folder() / "out.gpkg").read_bytes() == before


def check_the_docs_list_every_parameter_and_output():
    """Scripts depend on these names, which are made from the panel's common keys."""
    page = (user.SAMPLE.parent / "docs" / "qgis.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"`([A-Z_]+)`", page.split("## Processing")[1].split("\n## ")[0]))
    algorithms = QgsApplication.processingRegistry().providerById("windcore").algorithms()
    assert {algorithm.name() for algorithm in algorithms} == {
        "plan",
        "run_study",
        "evaluate",
        "compare",
        "sweep",
        "export",
    }
    assert all(algorithm.shortHelpString() for algorithm in algorithms)
    parts = [
        part for each in algorithms for part in (*each.parameterDefinitions(), *each.outputDefinitions())
    ]
    assert not documented ^ {part.name() for part in parts}, documented ^ {part.name() for part in parts}


def check_a_script_hears_of_bad_input_and_cancel():
    path = user.folder() / "farms.gpkg"
    project.removeMapLayer(user.saved(user.farm_layer(), path))
    parameters = _parameters(str(path))
    assert "does not write over" in failure("windcore:plan", parameters | {"OUTPUT": str(path)})
    assert "Choose the wind data" in failure("windcore:plan", parameters | {"WIND_POWER": None})
    assert "coordinate system" in failure("windcore:plan", parameters | {"LOAD_POINT": "1,2 [nonsense]"})
    user.expect(
        "TERRAIN_EXCLUSIONS", failure("windcore:plan", parameters | {"TERRAIN_EXCLUSIONS": ["nowhere.shp"]})
    )
    feedback = QgsProcessingFeedback()
    feedback.cancel()
    assert "Cancelled" in failure("windcore:plan", parameters, feedback=feedback)
    assert not (user.folder() / "out.gpkg").exists()


def check_no_parameter_is_ignored_or_misread():
    parameters = _parameters(user.farm_layer())
    for wrong, words in (
        ({"COST_PRESET": "paper"}, "Did you mean COSTS_PRESET?"),
        ({"STORAGE_FIXED_PER_YEAR": "1,000,000"}, "Give a plain number"),
        ({"SITES_GENERATE": "never"}, "Give true or false"),
        ({"STORAGE_TECHNOLOGY": "pumped"}, "pumped_hydro"),
        ({"SETTINGS": {"solve.gap": 0.1}}, "Give one text"),
        ({"WIND_TURBINE": ["one", "another"]}, "Give one text"),
    ):
        user.expect(words, failure("windcore:plan", parameters | wrong))
    parameters |= {
        "WIND_POWER": [Path(parameters["WIND_POWER"])],
        "STORAGE_FIXED_PER_YEAR": numpy.int64(1234),
        "SITES_GENERATE": "no",
        "COSTS_PRESET": 1,
        "SETTINGS": ["solve.model=moments", "solve.storage_value=false"],
    }
    run = dict(
        user.query(processing.run("windcore:plan", parameters)["OUTPUT"], "SELECT key, value FROM run")
    )
    keys = ("storage.fixed_per_year", "sites.generate", "costs.preset", "solve.model", "solve.storage_value")
    settings = [run[f"setting.{key}"].strip('"') for key in keys]
    assert settings == ["1234.0", "false", "paper", "moments", "false"], settings


def check_a_file_of_several_layers_is_not_taken_for_its_first():
    path = user.folder() / "all.gpkg"
    for layer in (user.farm_layer(), user.memory_layer("Old", "Point?crs=EPSG:4326", [("POINT(-109 46)",)])):
        project.removeMapLayer(user.saved(layer, path))
    user.expect("Old", failure("windcore:plan", _parameters(str(path))))


def check_a_project_layer_that_is_named_by_its_file_keeps_its_unsaved_edits():
    path = user.folder() / "farms.gpkg"
    project.removeMapLayer(user.saved(user.farm_layer(), path))
    layer = project.addMapLayer(QgsVectorLayer(str(path), "Farms"))
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("size"), -7)
    message = failure("windcore:plan", _parameters(str(path)))
    layer.rollBack()
    user.expect("-7", message)


def check_a_model_chains_plan_into_export_and_into_other_tools():
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("chain")
    plan = _parameters(user.farm_layer().id())
    export = {
        "INPUT": source.fromChildOutput("plan", "OUTPUT"),
        "FORMAT": "csv",
        "OUTPUT": str(user.folder() / "csv"),
    }
    count = {"INPUT_LAYER": source.fromChildOutput("plan", "OUTPUT_FARMS"), "FIELD_NAME": "capacity_mw"}
    for name, algorithm, parameters in (
        ("plan", "windcore:plan", plan),
        ("export", "windcore:export", export),
        ("count", "qgis:basicstatisticsforfields", count),
    ):
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        child.setDescription(name)
        for key, value in parameters.items():
            child.addParameterSources(
                key, [value if isinstance(value, source) else source.fromStaticValue(value)]
            )
        model.addChildAlgorithm(child)
    feedback = QgsProcessingFeedback()
    outputs, succeeded = model.run({}, dataobjects.createContext(feedback), feedback)
    assert succeeded, feedback.textLog()
    outputs = outputs["CHILD_RESULTS"]
    assert outputs["count"]["SUM"] == 270
    assert "北" in (user.folder() / "csv" / "farms.csv").read_text(encoding="utf-8")


def check_a_script_evaluates_compares_and_sweeps():
    study, folder = user.folder() / "study.toml", user.folder()
    rows = "".join(f"{name},{size},{lon},{lat}\n" for name, size, lon, lat in user.FARMS)
    (folder / "farms.csv").write_text(f"id,capacity_mw,lon,lat\n{rows}", encoding="utf-8")
    study.write_text(
        'farms.path = "farms.csv"\nload = { lon = -108.5, lat = 45.8 }\nwind.power = "power.csv"'
    )
    user.power_table()
    a = processing.run("windcore:run_study", {"STUDY": str(study), "OUTPUT": str(folder / "a.gpkg")})
    assert user.query(a["OUTPUT"], "SELECT value FROM run WHERE key = 'setting.solve.model'") == [
        ('"hourly"',)
    ]
    lines = user.memory_layer(
        "Mine", "LineString?crs=EPSG:4326", [("LINESTRING(-109.3 46.1,-109.3 45.8,-108.5 45.8)",)]
    )
    b = processing.run(
        "windcore:evaluate", {"STUDY": str(study), "LINES": lines, "OUTPUT": str(folder / "b.gpkg")}
    )
    assert user.query(b["OUTPUT"], "SELECT round(length_km / 2) * 2 FROM lines WHERE from_id = 'Åsen'") == [
        (96,)
    ]
    user.expect("keeps the given lines", b["BOUND_COVERS"])
    both = {"PLAN_A": a["OUTPUT"], "PLAN_B": b["OUTPUT"], "OUTPUT": "TEMPORARY_OUTPUT"}
    compared = processing.runAndLoadResults("windcore:compare", both)
    assert abs(compared["DIFFERENCE_PER_YEAR"] - (b["COST_PER_YEAR"] - a["COST_PER_YEAR"])) < 1
    (changes,) = project.mapLayersByName("Changes from a to b")
    assert changes.renderer().categories()
    vary = ["costs.price_per_mwh=40,80"]
    swept = processing.run(
        "windcore:sweep", {"STUDY": str(study), "VARY": vary, "OUTPUT": str(folder / "sweep")}
    )
    assert len(Path(swept["OUTPUT_TABLE"]).read_text(encoding="utf-8").splitlines()) == 3
    for chart in re.findall('src="(.+?)"', Path(swept["OUTPUT_CHARTS"]).read_text(encoding="utf-8")):
        assert (folder / "sweep" / chart).is_file()


def check_a_download_is_named_by_its_word():
    parameters = _parameters(user.farm_layer()) | {
        "TERRAIN_DEM": "copernicus",
        "TERRAIN_AVOID": ["osm_protected_areas"],
    }
    user.expect("WINDCORE_OFFLINE", failure("windcore:plan", parameters))


def check_the_toolbox_dialog_plans_in_the_background():
    dialog = processing.createAlgorithmDialog("windcore:plan", _parameters(user.farm_layer()))
    dialog.show()
    user.picture("toolbox", dialog)
    user.click(dialog.runButton())
    user.wait_until(lambda: dialog.runButton().isEnabled() and not user.children("plan"))
    user.picture("toolbox-log", dialog)
    assert_styled(user.plan_layers())
    dialog.close()


def check_batch_mode_runs_a_row():
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("windcore:plan")
    parameters = _parameters(user.farm_layer().id())
    dialog = BatchAlgorithmDialog(algorithm)
    dialog.show()
    table = dialog.mainWidget()
    for wrapper in filter(None, table.wrappers[0]):
        if wrapper.parameterDefinition().name() in parameters:
            wrapper.setParameterValue(
                parameters[wrapper.parameterDefinition().name()], QgsProcessingContext()
            )
    table.tblParameters.cellWidget(1, table.parameter_to_column["OUTPUT"]).setValue(parameters["OUTPUT"])
    dialog.runAlgorithm()
    user.wait_until(lambda: Path(parameters["OUTPUT"]).exists() and dialog.runButton().isEnabled())
    user.settle(200)
    dialog.close()
    assert user.query(parameters["OUTPUT"], "SELECT count(*) FROM farms") == [(3,)]
