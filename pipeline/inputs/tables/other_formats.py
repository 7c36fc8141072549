"""Files that are no table, and what their user can do."""

from pathlib import Path

from windcore.errors import InputError

_EXPORT = "Export the table as CSV or XLSX from the program that made it."
_UNPACK = "Unpack it, and give the file inside."
_BY_START = {
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"): (
        "a compressed archive",
        _UNPACK,
    ),
    (b"PAR1\x15", b"ARROW1", b"FEA1"): ("a Parquet or Arrow file", "Save the table as CSV."),
    (b"SQLite format 3",): ("a database", "Export the table as CSV, for instance from QGIS."),
    (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff"): (
        "a document or a picture",
        "Ask for its figures as CSV or XLSX.",
    ),
    (b"<?xml", b"\xef\xbb\xbf<?xml"): ("an XML document", "Download or export the table as CSV or XLSX."),
    (b"MATLAB ",): ("a MATLAB file", _EXPORT),
    (b"\x0e\x03\x13\x01",): ("an HDF4 file", "Download it as NetCDF, or convert it with h4tonccf."),
    (b"BUFR",): ("a BUFR file", "Download the observations as CSV."),
    (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"GRIB"): (
        "a NetCDF, HDF5 or GRIB file",
        "Give a CSV or XLSX table.",
    ),
}
_BY_SUFFIX = {
    (".rld", ".rwd", ".ndf", ".nsd", ".wnd", ".windog", ".zph"): (
        "a logger's or program's own file",
        _EXPORT,
    ),
    (".wrg", ".rsf"): (
        "a wind resource grid",
        "Export its Weibull A and k as GeoTIFF, and give them as wind.weibull_a and wind.weibull_k.",
    ),
    (".lib", ".gwc"): (
        "a generalised wind climate, which is not the wind at any site",
        "Give a series, or the Global Wind Atlas's rasters as wind.weibull_a and wind.weibull_k.",
    ),
    (".epw",): ("a typical year for buildings", "Give the wind of real years, such as ERA5."),
}


def refuse_other_formats(path: Path, start: bytes, key: str) -> None:
    """Name a format that is known and not read, by the `start` of the file or by its suffix."""
    found = [said for starts, said in _BY_START.items() if start.startswith(starts)]
    found += [said for suffixes, said in _BY_SUFFIX.items() if path.suffix.lower() in suffixes]
    for what, remedy in found:
        raise InputError(f"{path.name} is {what}. Windcore does not read that as {key}. {remedy}")
