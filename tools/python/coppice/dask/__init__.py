"""Data sets beyond one machine: built and searched on Dask, as one store for each range of keys.

It uses whichever Dask client is current, and a file system that the client and all the workers
share. This is bulk building and parallel search, not replicated online writes.
"""
try:
    import dask.bag  # noqa: F401
except ImportError as error:
    raise ImportError("coppice.dask needs Dask: pip install 'coppice[dask]'") from error

from ._build import build
from ._dataset import Dataset, open

__all__ = ["Dataset", "build", "open"]
