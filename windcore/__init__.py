"""Wind farm connections from distances and wind arrays. No GIS and no files: see `pipeline` for those."""
