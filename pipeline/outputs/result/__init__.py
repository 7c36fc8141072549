"""A plan as map layers and tables, and the GeoPackage that holds them."""
