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
    assert {algorithm.name() for algorithm in algorithms} == {"plan", "run_study", "export"}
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
    dialog.close()
    assert user.query(parameters["OUTPUT"], "SELECT count(*) FROM farms") == [(3,)]
