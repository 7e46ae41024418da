"""Maps of habitat quality, from arrays and from GeoTIFF files."""

import base64
import math
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from popdyn.arrays import FloatArray
from popdyn.errors import InputError, import_extra
from popdyn.parameters import Spec
from popdyn.parameters._fields import Options, _declare
from popdyn.units import as_quantity

MAX_PIXELS = 4096**2
_LISTED = 400  # a larger map is written as packed text
_PACKED = re.compile(r"zlib float64 (\d{1,9}(?:x\d{1,9})?) ([\w+/=]+)")
_REPROJECT = "Reproject it first, for instance to its UTM zone with gdalwarp -t_srs."


class QualityMap:
    """A read-only array of qualities, in which NaN marks uninhabitable ground.

    It counts as one value: its pixels have no paths, so studies do not vary them one by one.
    """

    def __init__(self, values: FloatArray) -> None:
        self.values = np.where(np.isnan(values), np.nan, values + 0.0)  # one NaN and one zero
        self.values.flags.writeable = False

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, QualityMap) and np.array_equal(self, other, equal_nan=True)

    def __hash__(self) -> int:
        return hash(self.values.shape)

    def __repr__(self) -> str:
        return f"<map of {' × '.join(map(str, self.values.shape))} pixels>"

    def plain(self) -> Any:
        """The map for a file: as lists if it is small and has no gaps, or else as packed text."""
        if self.values.size <= _LISTED and not np.isnan(self.values).any():
            return self.values.tolist()
        packed = base64.b64encode(zlib.compress(self.values.astype("<f8").tobytes())).decode()
        return f"zlib float64 {'x'.join(map(str, self.values.shape))} {packed}"


def quality_map(dimensions: int, **options: Any) -> Any:
    """The optional field that holds a map."""

    def convert(value: object) -> QualityMap:
        try:
            values: Any = np.ma.asarray(_unpacked(value) if isinstance(value, str) else value)
        except (ValueError, zlib.error):
            values = np.ma.asarray(None)
        if values.dtype.kind not in "biuf" or values.ndim != dimensions or not values.size:
            shape = "a list of numbers" if dimensions == 1 else "a list of equal rows of numbers"
            hint = "For one quality throughout, change the demography or add a zone."
            raise InputError(f"must be {shape}. {hint}", value=value)
        return _checked(values.astype(float).filled(np.nan))

    return _declare(Spec("map", convert), Options(default=None, kw_only=True, **options))  # type: ignore[typeddict-item]


def read_geotiff(path: Path) -> dict[str, Any]:
    """The quality, the extent and the coordinate system in a file."""
    rasterio = import_extra("rasterio", "data")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as raster:
                _check_raster(raster)
                values = raster.read(1, masked=True).astype(float)
                values = values * raster.scales[0] + raster.offsets[0]
                crs, grid = raster.crs, raster.transform
    except rasterio.errors.RasterioError as error:
        raise InputError(f"cannot be read as a GeoTIFF: {error}") from None
    rows, columns = values.shape
    sides = [(grid.c, grid.c + grid.a * columns), (grid.f, grid.f + grid.e * rows)]
    unit = crs.linear_units_factor[1]
    north_up = values[:: 1 if grid.e < 0 else -1, :: 1 if grid.a > 0 else -1]
    code = crs.to_epsg(confidence_threshold=100)
    return {
        "quality": _checked(north_up.filled(np.nan)),
        "extent": [[as_quantity(end * unit, "m") for end in sorted(side)] for side in sides],
        "crs": f"EPSG:{code}" if code else crs.to_wkt(),
    }


def projection(text: str) -> Any:
    """The projected coordinate system that an EPSG code or WKT names."""
    rasterio = import_extra("rasterio", "data")
    try:
        with rasterio.Env():
            code = re.fullmatch(r"EPSG:(\d{1,9})", text, re.IGNORECASE)
            crs = rasterio.CRS.from_epsg(int(code[1])) if code else rasterio.CRS.from_wkt(text)
    except rasterio.errors.CRSError:
        raise InputError(
            'is no coordinate system. Write it like "EPSG:32616".', value=text
        ) from None
    if not crs.is_projected:
        raise InputError("is not projected. Use one in metres, such as a UTM zone.", value=text)
    return crs


def distortion(text: str, x: float, y: float) -> float:
    """The most by which a metre of the map differs from one on the ground, as a share, at x, y."""
    crs = projection(text)
    points = (np.array([[x], [y]]) + 100 * np.eye(2, 3, 1)) / crs.linear_units_factor[1]
    try:
        earth = import_extra("rasterio.warp", "data").transform(crs, "EPSG:4978", *points, [0] * 3)
    except Exception:  # GDAL's errors have no public base; the map is off this system's Earth
        return 0.0
    steps = (np.array(earth)[:, 1:] - np.array(earth)[:, :1]) / 100
    return float(np.abs(np.linalg.svd(np.nan_to_num(steps), compute_uv=False) - 1).max())


def _check_raster(raster: Any) -> None:
    if raster.crs is not None and raster.crs.is_geographic:
        raise InputError(
            "is in degrees of longitude and latitude. A degree has no fixed length, so its cells "
            f"differ in size and shape on the ground, while kernels are in metres. {_REPROJECT}"
        )
    if raster.crs is None or not raster.crs.is_projected or raster.transform.is_identity:
        raise InputError(
            "is not georeferenced in a projected coordinate system, so the size of its cells is "
            "unknown. Assign one, or pass its values as quality with a cell."
        )
    if raster.transform.b or raster.transform.d:
        raise InputError(f"is rotated or sheared, and cells must lie along the axes. {_REPROJECT}")
    if raster.count != 1:
        raise InputError(f"has {raster.count} bands. Save the one that holds the quality alone.")
    _check_size(raster.shape)


def _check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_PIXELS:
        raise InputError(
            f"has {math.prod(shape):,} pixels, above the limit of {MAX_PIXELS:,}. "
            "Crop it, or resample it to larger pixels."
        )


def _checked(values: FloatArray) -> QualityMap:
    _check_size(values.shape)
    if len(bad := np.flatnonzero((values < 0) | np.isinf(values))):
        pixel = [int(index) for index in np.unravel_index(bad[0], values.shape)]
        raise InputError(
            f"holds {values.flat[bad[0]]:g} at {pixel}, but a quality multiplies rates, so it is "
            "finite and not negative. Mark missing ground as NaN, or as the file's no-data value."
        )
    if np.isnan(values).all():
        raise InputError("has no data in any pixel, so nothing could live there. Check the map.")
    return QualityMap(values)


def _unpacked(text: str) -> FloatArray:
    if not (match := _PACKED.fullmatch(text)):
        raise ValueError(text)
    shape = tuple(map(int, match[1].split("x")))
    _check_size(shape)
    data = zlib.decompressobj().decompress(base64.b64decode(match[2]), 8 * math.prod(shape) + 8)
    return np.frombuffer(data, dtype="<f8").reshape(shape)
