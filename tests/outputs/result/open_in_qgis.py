"""Run by QGIS's own Python: open layers as dragging them in would, and print how they are drawn."""

import json
import sys

from qgis.core import (
    NULL,
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProviderRegistry,
    QgsRenderContext,
    QgsSymbolLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize, Qt


def describe(layer):
    names = layer.fields().names()
    features = list(layer.getFeatures())
    return {
        "crs": layer.crs().authid(),
        "aliases": {name: layer.attributeDisplayName(index) for index, name in enumerate(names)},
        "rows": [{name: None if each[name] == NULL else each[name] for name in names} for each in features],
        "drawn": [appearance(layer, each) for each in features] if layer.isSpatial() else [],
    }


def appearance(layer, feature):
    values = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    values.setFeature(feature)
    context = QgsRenderContext()
    context.setExpressionContext(values)
    renderer = layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    look = {}
    for symbol in renderer.originalSymbolsForFeature(feature, context):
        part = symbol.symbolLayer(0)
        look = {"colour": part.color().name(), "shape": part.properties().get("name")}
        if part.layerType() == "SimpleLine":
            width = part.dataDefinedProperties().property(QgsSymbolLayer.Property.PropertyStrokeWidth)
            look["width_mm"] = width.valueAsDouble(values, -1)[0]
            look["dashed"] = part.penStyle() == Qt.PenStyle.DashLine
    renderer.stopRender(context)
    if layer.labelsEnabled():
        settings = layer.labeling().settings()
        look["label"] = QgsExpression(settings.fieldName).evaluate(values) or None
        look["label_is_html"] = settings.format().allowHtmlFormatting()
    return look


def render(layers, picture):
    """Draw the map, and return the labels that were placed on it."""
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1200, 900))
    settings.setExtent(settings.fullExtent().buffered(settings.fullExtent().width() / 20))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    return [label.labelText for label in job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())]


def open_all(files):
    provider = QgsProviderRegistry.instance().providerMetadata("ogr")
    parts = [part for file in files for part in provider.querySublayers(file)]
    return {part.name(): QgsVectorLayer(part.uri(), part.name(), "ogr") for part in parts}


def main(picture, *files):
    layers = open_all(files)
    order = ("loads", "junctions", "farms", "sites", "lines", "corridors", "areas")
    labels = render([layers[name] for name in order if name in layers], picture)
    described = {name: describe(layer) for name, layer in layers.items() if name != "layer_styles"}
    print(json.dumps({"layers": described, "labels": labels}))


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    main(*sys.argv[1:])
    application.exitQgis()
