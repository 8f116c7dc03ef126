"""The versions of the package and of the files that it writes."""

__version__ = "0.2.0"

# Raise this only together with a migration in `iesx.case.formats.netcdf`.
FORMAT_VERSION = 1
