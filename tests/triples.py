"""A random three-body force between explicit determinants of three nucleons, and its files.

Nothing here comes from the package, and nothing is recoupled: every value of a file is an element between vectors.
"""

import struct
from functools import cache
from itertools import combinations, product

import numpy as np
from oracle import cg
from scipy import sparse
from writers import ORBITS, E

STATES = [(a, m, t) for t in (1, -1) for a, (_, _, j) in enumerate(ORBITS) for m in range(-j, j + 1, 2)]
NUMBER = {state: k for k, state in enumerate(STATES)}
E3MAX = 4
TRIPLES = [abc for abc in combinations(range(len(STATES)), 3) if sum(E[STATES[k][0]] for k in abc) <= E3MAX]
PLACE = {abc: k for k, abc in enumerate(TRIPLES)}
J = [j for _, _, j in ORBITS]
ISOSPINS = ((0, 0, 1), (0, 2, 1), (2, 0, 1), (2, 2, 1), (2, 2, 3))  # all spins are doubled


def between(x, y):
    return range(abs(x - y), x + y + 1, 2)


def coupled(x, y, z, pair, total, m):
    for m1, m2 in product(range(-x, x + 1, 2), range(-y, y + 1, 2)):
        if value := cg(x, m1, y, m2, pair) * cg(pair, m1 + m2, z, m - m1 - m2, total):
            yield (m1, m2, m - m1 - m2), value


@cache
def vector(orbits, j_pair, t_pair, j, t, m=1, tz=1):
    """[[a+ b+] c+] |0>."""
    found = np.zeros(len(TRIPLES))
    spins = coupled(*(J[a] for a in orbits), j_pair, j, m)
    for (ms, x), (ts, y) in product(spins, coupled(1, 1, 1, t_pair, t, tz)):
        a, b, c = (NUMBER[state] for state in zip(orbits, ms, ts, strict=True))
        if len({a, b, c}) == 3:
            found[PLACE[tuple(sorted((a, b, c)))]] += x * y * np.sign((b - a) * (c - a) * (c - b))
    return found


def kept(a, b, c, cuts, first_pair=True):
    pairs = [E[a] + E[c], E[b] + E[c]] + ([E[a] + E[b]] if first_pair else [])
    return max(E[a], E[b], E[c]) <= cuts[0] and max(pairs) <= cuts[1] and E[a] + E[b] + E[c] <= cuts[2]


ORDERED = [(a, b, c) for a in range(6) for b in range(a + 1) for c in range(b + 1) if E[a] + E[b] + E[c] <= E3MAX]


def odd(orbits):
    return sum(ORBITS[a][1] for a in orbits) % 2


@cache
def force():
    """w as a sparse matrix: in each J, T and parity, a random form on random multiplets."""
    random, w = np.random.default_rng(3), 0
    for j, t, parity in product(range(1, 12, 2), (1, 3), (0, 1)):
        states = [
            (abc, j_pair, t_pair, j, t)
            for abc in ORDERED
            for j_pair, t_pair in product(between(J[abc[0]], J[abc[1]]), (0, 2))
            if odd(abc) == parity and j in between(j_pair, J[abc[2]]) and t in between(t_pair, 1)
        ]
        mixtures = random.normal(size=(3, len(states))) / 8
        for m, tz in product(range(-j, j + 1, 2), range(-t, t + 1, 2)) if states else ():
            rows = sparse.csr_matrix(mixtures @ np.array([vector.__wrapped__(*state, m, tz) for state in states]))
            w = w + rows.T @ sparse.diags([1.0, -1.0, 0.5]) @ rows
    return sparse.csr_matrix(w)


@cache
def _applied(*state):
    return force() @ vector(*state)


def _five(bra, ket, j_bra, j_ket, j):
    return np.array([vector(bra, j_bra, x, j, t) @ _applied(ket, j_ket, y, j, t) for x, y, t in ISOSPINS])


def _totals(bra, ket, j_bra, j_ket):
    return [j for j in between(j_bra, J[bra[2]]) if j in between(j_ket, J[ket[2]])]


@cache
def full(cuts=(2, 4, 4), lmax=2, loose=False):
    triples = [abc for abc in ORDERED if max(ORBITS[a][1] for a in abc) <= lmax]
    return np.concatenate(
        [
            _five(bra, ket, j_bra, j_ket, j)
            for bra, ket in product(triples, repeat=2)
            if ket <= bra and odd(bra) == odd(ket) and kept(*bra, cuts)
            if kept(*ket, (cuts[0], 99, cuts[2]) if loose else cuts)
            for j_bra, j_ket in product(between(J[bra[0]], J[bra[1]]), between(J[ket[0]], J[ket[1]]))
            for j in _totals(bra, ket, j_bra, j_ket)
        ]
    )


@cache
def no2b(cuts=(2, 4, 4), lmax=2, loose=False):
    orbits = [a for a in range(6) if ORBITS[a][1] <= lmax]
    triples = [abc for abc in product(orbits, repeat=3) if abc[1] <= abc[0]]
    return np.concatenate(
        [
            sum((j + 1) * _five(bra, ket, pair, pair, j) for j in _totals(bra, ket, pair, pair))
            for bra, ket in product(triples, repeat=2)
            if ket[0] <= bra[0] and ORBITS[bra[2]][1:] == ORBITS[ket[2]][1:] and odd(bra) == odd(ket)
            if kept(*bra, cuts) and kept(*ket, cuts, not loose)
            for pair in between(J[bra[0]], J[bra[1]])
            if pair in between(J[ket[0]], J[ket[1]])
        ]
    )


def text(values, form="{:16.10f}"):
    rows = ("".join(map(form.format, values[k : k + 10])) + "\n" for k in range(0, len(values), 10))
    return "a random force\n" + "".join(rows)


def saved(folder):
    """The whole force as a file, for emax = 2 and hw = 16."""
    (path := folder / "ThBME_x_hw16_ms2_4_4.me3j").write_text(text(full()))
    return path


def records(values):
    return b"".join(struct.pack("<ifi", 4, value, 4) for value in values)


def energy(rho, cuts=(2, 4, 4), lmax=2):
    """<W> of a determinant with the density rho on STATES: its three-body density is the minors of rho."""
    orbits = [[STATES[k][0] for k in abc] for abc in TRIPLES]
    inside = np.array([kept(*abc, cuts) and max(ORBITS[a][1] for a in abc) <= lmax for abc in orbits])
    w, triples = force().tocoo(), np.array(TRIPLES)
    k = np.flatnonzero(inside[w.row] & inside[w.col])
    x, y = triples[w.row[k]].T, triples[w.col[k]].T
    minors = sum(
        rho[x[0], y[i]] * (rho[x[1], y[i - 2]] * rho[x[2], y[i - 1]] - rho[x[1], y[i - 1]] * rho[x[2], y[i - 2]])
        for i in range(3)
    )
    return w.data[k] @ minors
