"""Odd and triaxial vacua with explicit many-body vectors of every M. Nothing here comes from the package.

No Euler angle appears: K is projected by picking the determinants of that M, J by Loewdin's product, and the raising
operator takes the result to M = J.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations, product
from math import sqrt

import numpy as np
from oracle import Exact, Force, Part, World, canonical, cg
from scipy.linalg import expm

AXIAL, SIGNATURE, TILTED = 0, 4, 2  # twice K is conserved modulo these


def same(a, b, period):
    return (a - b) % period == 0 if period else a == b


class Nucleus(World):
    """The determinants of one Z and N."""

    def __init__(self, orbits, numbers):
        super().__init__(orbits)
        bits = np.arange(2**self.n)[:, None] >> np.arange(self.n) & 1
        self.p, self.q = np.nonzero(np.outer(*(bits.sum(axis=1) == number for number in numbers)))
        self.total_m, odd = ((bits @ x)[self.p] + (bits @ x)[self.q] for x in (self.m, self.odd))
        self.parity, self.up = (-1) ** odd, np.zeros((self.n, self.n))
        for k, (a, m) in enumerate(self.states):
            if m < (j := orbits[a][2]):
                self.up[k - 1, k] = sqrt(j * (j + 2) - m * (m + 2)) / 2
        self.raising = self.total(self.up, self.up)

    @cached_property
    def simplex(self):
        """Parity times a half turn about y, on one nucleon."""
        return (expm(np.pi / 2 * (self.up.T - self.up)) * (-1) ** self.odd).round(12)

    def stretched(self, vectors, j, k, parity):
        """P^J_JK P^parity on each row; j and k are doubled."""
        columns = (vectors * (self.total_m == k) * (self.parity == parity)).T
        for m in range(k, j, 2):
            columns = self.raising @ columns / (sqrt(j * (j + 2) - m * (m + 2)) / 2)
        for other in range(self.total_m.max(), j, -2):  # at M = J, J- J+ is J'(J' + 1) - J(J + 1)
            columns = columns - self.raising.T @ (self.raising @ columns) * 4 / (other * (other + 2) - j * (j + 2))
        return columns.T

    def lowered(self, vector, j, m):
        for k in range(j, m, -2):
            vector = self.raising.T @ vector / (sqrt(j * (j + 2) - k * (k - 2)) / 2)
        return vector

    def spin_z(self):
        orbits, waves = self.orbits, list(product(self.states, repeat=2))
        values = [
            sum(s / 2 * np.prod([cg(2 * orbits[c][1], m - s, 1, s, orbits[c][2]) for c in (a, b)]) for s in (1, -1))
            * (orbits[a][:2] == orbits[b][:2] and m == n)
            for (a, m), (b, n) in waves
        ]
        return np.reshape(values, (self.n, self.n))


@cache
def force_for(orbits, numbers, seed=1):
    return Force(Nucleus(orbits, numbers), seed)


@dataclass(frozen=True)
class Kind:
    """`paired` has p or s for each species. `levels` are blocked: the states with m > 0, then their partners."""

    paired: str = "ss"
    period: int = AXIAL
    levels: tuple = (0, 0)
    parity: bool = True
    time_even: bool = False


def random_vacuum(world, numbers, kind, seed):
    """A canonical vacuum, blocked where the number is odd, and then turned by a random real one-body matrix."""
    parts, half = [], world.n // 2
    for s, number in enumerate(numbers):
        random, level = np.random.default_rng([seed, s]), kind.levels[s]
        free = [k for k in random.permutation(half) if k != level % half or not number % 2]
        angles = np.zeros(half)
        angles[free[: number // 2]] = np.pi / 2
        if kind.paired[s] == "p" and 0 < number // 2 < len(free):
            angles[free[0]], angles[free[-1]] = (angle := random.uniform(0.5, 1.1)), np.pi / 2 - angle
            angles[free[1:-1]] = abs(angles[free[1:-1]] - random.uniform(0.2, 0.4, len(free) - 2))
        plain = canonical(world, angles, 0, mixing=0)
        u, v = plain.u, plain.v
        if number % 2:
            u[:, level], v[:, level] = v[:, level].copy(), u[:, level].copy()
        noise = random.normal(size=u.shape) * same(world.m[:, None], world.m, kind.period)
        noise *= (world.odd[:, None] == world.odd) | (not kind.parity)
        noise = noise + kind.time_even * world.simplex @ noise @ world.simplex.T
        turn = expm((noise - noise.T) / 2)
        parts.append(Part(world, turn @ u, turn @ v))
    return tuple(parts)


def parse(label):
    spin, parity = (label.split("+"), 1) if "+" in label else (label.split("-"), -1)
    return int(2 * Fraction(spin[0])), parity, int(spin[1]) - 1


class Turned:
    """The PGCM and E(2) of vacua of the given kinds, at M = J."""

    def __init__(self, force, vacua, kinds, numbers):
        self.force, self.world, self.vacua, self.kinds, self.numbers = force, force.world, vacua, kinds, numbers

    def _brought(self, vacuum, kind, j, parity):
        """Twice each K."""
        w = self.world
        vector = w.join(*(part.vector for part in vacuum))
        top = np.argmax(abs(vector))
        if all(k.parity for k in self.kinds) and w.parity[top] != parity:
            return []
        return [k for k in range(-j, j + 1, 2) if same(k, w.total_m[top], kind.period)]

    def projected(self, label, rows):
        j, parity, _ = parse(label)
        found = []
        for vacuum, kind in zip(self.vacua, self.kinds, strict=True):
            if ks := self._brought(vacuum, kind, j, parity):
                vectors = np.array(rows(vacuum, kind))
                found += [self.world.stretched(vectors, j, k, parity) for k in ks]
        return np.concatenate(found)

    @cache  # noqa: B019
    def state(self, label):
        basis = Exact.span(
            self.projected(label, lambda vacuum, _: [self.world.join(*(p.vector for p in vacuum))]), 1e-9
        )
        energies, vectors = np.linalg.eigh(basis @ self.force.matrix @ basis.T)
        return energies[parse(label)[2]], vectors[:, parse(label)[2]] @ basis

    def fock(self, label):
        """From the mean over M of the density."""
        if not any(number % 2 for number in self.numbers) and label[:2] != "0+":
            label = "0+1"
        j, vector = parse(label)[0], self.state(label)[1]
        each = [Exact.density(self, self.world.lowered(vector, j, m)) for m in range(-j, j + 1, 2)]
        return self.force.fock(np.mean(each, axis=0))

    def _excitations(self, vacuum, kind):
        """Those that keep K modulo the period; where all vacua are time-even, each plus its time-reversed image."""
        w, time_even, lists = self.world, all(k.time_even for k in self.kinds), []
        for part in vacuum:
            m = np.rint((np.where(w.m % 4 == 1, 1, -1) if kind.period else w.m) @ (part.u**2 - part.v**2))
            m = np.ones(w.n) if kind.period == TILTED else m
            image = Part(w, w.simplex @ part.u, w.simplex @ part.v)
            image.vector = part.vector
            sets = [ks for size in (0, 2, 4) for ks in combinations(range(w.n), size)]
            lists.append(
                [
                    (len(ks), m[list(ks)].sum(), part.excited(ks), image.excited(ks) if time_even else None)
                    for ks in sets
                ]
            )
        return [
            w.join(x, y) + (w.join(sx, sy) if time_even else 0)
            for (i, k, x, sx), (j, l, y, sy) in product(*lists)
            if i + j <= 4 and same(k + l, 0, kind.period)
        ]

    def second_order(self, label, shift, cut=1e-11):
        """E0, the variance and E(2)."""
        (energy, state), f = self.state(label), self.world.total(*self.fock(label))
        projected = self.projected(label, self._excitations)
        basis = Exact.span(projected - np.outer(projected @ state, state), cut)
        e0, pushed = state @ f @ state, self.force.matrix @ state - energy * state
        gaps, modes = np.linalg.eigh(basis @ f @ basis.T - e0 * np.eye(len(basis)))
        h = modes.T @ basis @ pushed
        return e0, pushed @ pushed, -np.sum(h**2 * gaps * (gaps**2 + 2 * shift**2) / (gaps**2 + shift**2) ** 2)

    def reduced(self, protons, neutrons, rank, final, initial):
        """<final||T||initial>, from the one-body matrices of T_0."""
        jf, ji = parse(final)[0], parse(initial)[0]
        m = min(jf, ji)
        left, right = (self.world.lowered(self.state(label)[1], j, m) for label, j in ((final, jf), (initial, ji)))
        return left @ self.world.total(protons, neutrons) @ right * sqrt(jf + 1) / cg(ji, m, 2 * rank, 0, jf)
