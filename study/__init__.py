"""Parameter studies: a spec becomes runs on Dask, stored in Zarr and opened with xarray."""

import lazy_loader

from study.installation import refuse_shadowing

refuse_shadowing()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
