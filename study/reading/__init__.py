"""From a store to xarray Datasets and lesions. Nothing here writes."""
