"""The engine, which always runs as a child process: its GDAL would crash inside QGIS."""
