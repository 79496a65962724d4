"""What a user's function returns for each run, checked and laid out as variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import psutil
import xarray as xr
from numpy.typing import NDArray

from study.errors import StudyError

Values = dict[str, NDArray[np.floating[Any]]]

_EXPECTED = 'return a dict of numbers, 1-D arrays or images, such as {"cells": lesion.cells}'


class UnfitError(Exception):
    """One run's values cannot become variables. The caller adds which run that is."""


def as_values(returned: object) -> Values:
    """The function's dict as arrays of floats, with NaN for what is None or masked."""
    if not isinstance(returned, Mapping):
        raise UnfitError(f"the function gave a {type(returned).__name__}; {_EXPECTED}")
    values = {}
    for name, value in returned.items():
        try:
            array: Any = np.ma.asarray(np.nan if value is None else value)
        except ValueError:  # The rows of a nested list differ in length.
            array = np.array(None)
        if not isinstance(name, str) or array.ndim > 2 or array.dtype.kind not in "biuf":
            raise UnfitError(f"the function gave {name!r}: {value!r:.80}; {_EXPECTED}")
        # Images are large, so they take single precision where that holds them exactly.
        least = np.float32 if array.ndim == 2 else np.float64
        values[name] = np.ma.filled(array.astype(np.result_type(array.dtype, least)), np.nan)
    return values


class Variables:
    """Collects the runs' values in the cells of a selection. A cell without a run stays NaN.

    Args:
        ds: The selection. The result can be assigned to it without being cut or realigned.
        numbers: The run in each of its cells, or -1.
        lattice: The coordinates `y` and `x` of a whole lattice.
    """

    def __init__(
        self, ds: xr.Dataset, numbers: xr.DataArray, lattice: dict[str, xr.Variable]
    ) -> None:
        self._ds, self._numbers, self._lattice = ds, numbers, lattice
        self._cells = np.argsort(numbers.values, axis=None)
        self._runs = numbers.values.ravel()[self._cells]
        self._columns: Values = {}

    def add(self, run: int, values: Values) -> None:
        """Puts the run's values in each cell that holds it."""
        cells = self._cells[slice(*np.searchsorted(self._runs, [run, run + 1]))]
        for name, value in values.items():
            column = self._columns[name] if name in self._columns else self._new(name, value)
            if value.shape != column.shape[1:]:
                raise UnfitError(
                    f"the function's {name!r} has shape {value.shape}, and {column.shape[1:]} in "
                    "another run. Give it one shape, as by evaluating every run at the same steps"
                )
            dtype = np.result_type(column, value)
            self._columns[name] = column = column.astype(dtype, copy=False)
            column[cells] = value

    def _new(self, name: str, value: NDArray[Any]) -> NDArray[Any]:
        if name in self._ds.coords or name in self._ds.dims:
            raise _names_a_coordinate(name)
        # The arrays before this one are filled already, so what is available allows for them.
        needed, available = self._numbers.size * value.nbytes, psutil.virtual_memory().available
        if needed > available:
            raise StudyError(
                f"the function's {name!r} would take {needed / 1e9:,.1f} GB for all runs, and "
                f"{available / 1e9:,.1f} GB are free. Return less, as with image[::4, ::4], select "
                "fewer runs, or use study.trajectory, whose u and v are lazy"
            )
        return np.full((self._numbers.size, *value.shape), np.nan, value.dtype)

    def dataset(self) -> xr.Dataset:
        """A variable for each key."""
        found = xr.Dataset(coords=self._numbers.coords, attrs=self._ds.attrs)
        for name, column in self._columns.items():
            shape = column.shape[1:]
            own = self._coordinates(name, shape, found)
            for dim in set(own).intersection(self._columns):
                raise _names_a_coordinate(str(dim))
            found = found.assign_coords(own)
            found[name] = (*self._numbers.dims, *own), column.reshape(self._numbers.shape + shape)
        return found

    def _coordinates(self, name: str, shape: tuple[int, ...], found: xr.Dataset) -> dict[str, Any]:
        """The dimensions of one run's value. A name is shared only where its labels are too."""

        def is_free(dim: str, labels: Any) -> bool:
            holders = [ds for ds in (self._ds, found) if dim in ds.dims or dim in ds.variables]
            is_same = all(np.array_equal(ds[dim], labels) for ds in holders)
            return is_same and dim not in self._numbers.dims

        lattice = self._lattice
        is_lattice = shape == tuple(map(len, lattice.values()))
        if is_lattice and all(is_free(*each) for each in lattice.items()):
            return lattice
        own = {}
        for axis, length in zip(["element"] if len(shape) == 1 else "yx", shape, strict=False):
            dim = axis if axis == "element" else f"{name}_{axis}"
            while not is_free(dim, np.arange(length)):
                dim = f"{name}_{dim}"
            own[dim] = np.arange(length)
        return own


def _names_a_coordinate(name: str) -> StudyError:
    return StudyError(f"the function's key {name!r} names a coordinate; rename it")
