"""The three forms of a stored case: a folder, a workbook and a NetCDF file."""
