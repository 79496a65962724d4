"""The page of `keratitis measure --interactive`."""
