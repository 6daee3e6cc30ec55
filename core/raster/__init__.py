"""The only user of GDAL: alignment, tiles and writing."""
