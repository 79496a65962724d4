"""Trains the two networks that outline photographs: `python -m training --help`."""
