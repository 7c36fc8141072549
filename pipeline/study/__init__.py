"""The study file: one schema for validation, the template, the docs and the QGIS panel."""
