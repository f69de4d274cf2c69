"""The data that comes with the notebooks: the catalog, its converters and the report tables."""
