"""A vacuum without the tails of its pairing."""

import numpy as np

from .vacuum import Bogoliubov, block_eigh, from_block


def windowed(part: Bogoliubov, window: float) -> Bogoliubov:
    """With the canonical orbits of v^2 < window empty, and the others as they are."""
    if part.slater:
        return part
    frame, (u, v) = part.frame, np.zeros((2, *part.u.shape))
    (occupations, orbitals), kappa = block_eigh(part.rho, frame.labels), part.kappa
    empty = occupations < window
    u[:, empty] = orbitals[:, empty]
    for label in np.unique(frame.paired_labels[~empty]):
        kept = np.flatnonzero(~empty & (frame.paired_labels == label))
        x = orbitals[:, kept]
        small_u, small_v = from_block(part.symmetry, frame.m[kept], np.diag(occupations[kept]), x.T @ kappa @ x)
        u[:, kept], v[:, kept] = x @ small_u, x @ small_v
    return Bogoliubov(frame, u, v)
