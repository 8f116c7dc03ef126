"""Child processes and dask."""
