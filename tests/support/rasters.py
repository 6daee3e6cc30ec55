"""Reading and writing rasters with GDAL alone."""

import numpy as np
from osgeo import gdal, gdal_array, osr


def read_raster(path):
    """(rows, columns) for one band and (bands, rows, columns) for more, with NaN for nodata."""
    dataset = gdal.Open(str(path))
    values = dataset.ReadAsArray().astype(float)
    return np.where(values == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, values)


def write_raster(
    path, values, geotransform, crs="EPSG:28992", nodata=None, driver="GTiff", **options
):
    """Returns the path as text. The file has the type of `values`."""
    bands = values.reshape(-1, *values.shape[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype)
    dataset = gdal.GetDriverByName("MEM").Create("", *bands.shape[:0:-1], len(bands), kind)
    dataset.SetGeoTransform(geotransform)
    if crs:
        reference = osr.SpatialReference()
        reference.SetFromUserInput(crs)
        dataset.SetProjection(reference.ExportToWkt())
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
    listed = [f"{name}={value}" for name, value in options.items()]
    assert gdal.GetDriverByName(driver).CreateCopy(str(path), dataset, options=listed)
    return str(path)
