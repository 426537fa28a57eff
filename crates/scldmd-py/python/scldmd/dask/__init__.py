"""Fits to logs that outgrow one machine. It needs the extra `scldmd[dask]`."""

try:
    import dask.dataframe  # noqa: F401
except ImportError as error:
    raise ImportError("scldmd.dask needs Dask and pandas; install the extra scldmd[dask]") from error

from ._fit import fit

__all__ = ["fit"]
