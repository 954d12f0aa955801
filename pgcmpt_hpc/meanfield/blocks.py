"""Block-diagonal matrices as stacks, on which numpy does all blocks in one call."""

import numpy as np

from ..common.arrays import Array, runs


class Blocks:
    """States with equal labels form a block. Smaller blocks are padded with zeros."""

    def __init__(self, labels: Array) -> None:
        self.size = len(labels)
        _, self.block, counts = np.unique(labels, return_inverse=True, return_counts=True)
        self.place = np.zeros(self.size, dtype=int)
        self.place[np.argsort(labels, kind="stable")] = runs(counts)[1]
        width = int(counts.max(initial=0))
        self.shape = (len(counts), width, width)
        row, column = np.nonzero(labels[:, None] == labels)
        self._dense, self._stacked = row * self.size + column, self.at(row, column)

    def at(self, row: Array, column: Array) -> Array:
        """The places of these entries in a flattened stack."""
        return np.asarray((self.block[row] * self.shape[1] + self.place[row]) * self.shape[1] + self.place[column])

    def split(self, matrix: Array) -> Array:
        stack = np.zeros(self.shape, dtype=matrix.dtype)
        stack.ravel()[self._stacked] = matrix.take(self._dense)
        return stack

    def join(self, stack: Array) -> Array:
        matrix = np.zeros((self.size, self.size), dtype=stack.dtype)
        matrix.ravel()[self._dense] = stack.take(self._stacked)
        return matrix
