"""Arrays with their first derivative.

The kernel of F is the derivative of the norm kernel along r -> exp(eps f) r, so one formula gives both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Array


@dataclass(frozen=True, eq=False)
class Dual:
    """value + eps slope with eps^2 = 0, in two arrays of one shape. In a kernel, the value is N and the slope is F."""

    value: Array
    slope: Array

    __array_ufunc__ = None  # makes numpy defer to the reflected operators

    @classmethod
    def constant(cls, value: Array) -> "Dual":
        return cls(value, np.zeros_like(value))

    @classmethod
    def join(cls, how: Callable[..., Array], parts: Sequence["Dual"]) -> "Dual":
        return cls(how([part.value for part in parts]), how([part.slope for part in parts]))

    def map(self, linear: Callable[[Array], Array]) -> "Dual":
        return Dual(linear(self.value), linear(self.slope))

    def __getitem__(self, key: Any) -> "Dual":
        return Dual(self.value[key], self.slope[key])

    def __add__(self, other: "Dual") -> "Dual":
        return Dual(self.value + other.value, self.slope + other.slope)

    def __sub__(self, other: "Dual") -> "Dual":
        return Dual(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: "Dual | Array | complex") -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)
        return Dual(self.value * other, self.slope * other)

    __rmul__ = __mul__

    def __matmul__(self, other: "Dual | Array") -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value @ other.value, self.slope @ other.value + self.value @ other.slope)
        return Dual(self.value @ other, self.slope @ other)

    def __rmatmul__(self, other: Array) -> "Dual":
        return Dual(other @ self.value, other @ self.slope)

    def sum(self, axis: int) -> "Dual":
        return Dual(self.value.sum(axis), self.slope.sum(axis))

    @property
    def T(self) -> "Dual":
        """The last two axes swapped."""
        return Dual(self.value.swapaxes(-1, -2), self.slope.swapaxes(-1, -2))

    def real_if(self, wanted: bool) -> "Dual":
        return self.real if wanted else self

    @property
    def real(self) -> "Dual":
        return Dual(self.value.real, self.slope.real)
