"""Saving a file, and reading its Hamiltonian without a run."""

import numpy as np
from exact import _block, hamiltonian, operator
from mpi4py import MPI

from pgcmpt_hpc.parallel.team import Team

TEAM = Team(MPI.COMM_SELF)


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(path, content=None, nucleus="Be8", **keys):
    if isinstance(content, dict):
        for extension, text in content.items():
            save(path.with_suffix(f".{extension.upper() if path.suffix.isupper() else extension}"), text)
    elif content is not None:
        save(path, content)
    return hamiltonian({"nucleus": {"name": nucleus}, "interaction": {"file": path} | keys})


def numbers(h):
    return np.concatenate([h.two_body, *(matrix.ravel() for matrix in h.one_body), [h.hw]])


def same(one, other, within=1e-8):
    assert one.spaces == other.spaces
    assert abs(numbers(one) - numbers(other)).max() < within


def exact_levels(h, count=None, odd=0):
    """Of M = 0, by a full diagonalisation."""
    matrix = operator(h, parity=1 - 2 * odd)
    return np.linalg.eigvalsh(matrix @ np.eye(matrix.shape[0]))[:count]


def m_scheme(h, first, second):
    """<a b|V|c d> between two species of one parity, antisymmetrised if they are alike."""
    a, b = np.indices((h.spaces[first].size, h.spaces[second].size)).reshape(2, -1)
    m, states = h.spaces[first].m[a] + h.spaces[second].m[b], np.column_stack([a, b])
    counts = (2 - first - second, first + second)
    return (_block(h, counts, states[:, : counts[0]], states[:, counts[0] :]) * (m[:, None] == m)).reshape(
        [a[-1] + 1] * 4
    )
