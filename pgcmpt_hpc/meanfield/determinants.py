"""Constrained Hartree-Fock for many fillings at once, to the accuracy that ranks them.

A step fills the lowest levels of h - lambda.Q - shift rho in each block, and then turns the orbitals by the linear
response to the change of lambda that meets the constraints. The shift grows where the steps swing back and forth.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.ties import first_lowest
from .constraints import Point, constraints_of, moment
from .energy import MeanField, densities
from .fillings import block_states, ranked_fillings
from .minimise import fit_multipliers
from .vacuum import Bogoliubov, Vacuum

_STEPS = 100
_TRIES = 8  # for one filling, since it can have several minima
_NOISE = 3.0  # MeV, on the field of every try but the first
_SAME = 2e-3  # MeV; tries that end closer than this found the same determinant


@dataclass(frozen=True, eq=False)
class Determinant:
    vacuum: Vacuum
    energy: float
    hits: int  # of the tries that began from noise


@dataclass(frozen=True, eq=False)
class _Solver:
    """Hartree-Fock steps for all tries at once. rho and h are [try, state, state] for each species."""

    mean: MeanField
    blocks: list[list[Array]]
    operators: list[Array]  # [constraint, state, state] of each species
    targets: Array

    def levels(self, species: int, matrices: Array) -> tuple[Array, Array]:
        """Eigenvalues [try, level] and eigenvectors [try, state, level], rising within each block."""
        values, vectors = np.zeros(matrices.shape[:2]), np.zeros_like(matrices)
        for block in self.blocks[species]:
            values[:, block], vectors[:, block[:, None], block] = np.linalg.eigh(matrices[:, block[:, None], block])
        return values, vectors

    def misses(self, rho: list[Array]) -> Array:
        """<Q> - target, as [try, constraint]."""
        traces = sum(np.einsum("kij,bij->bk", self.operators[s], rho[s]) for s in (0, 1))
        return np.asarray(self.mean.symmetry.copies * traces - self.targets)

    def fields(self, rho: list[Array]) -> tuple[Array, list[Array]]:
        """The energy of each try, and h = t + Gamma(rho) of Eq. (36)."""
        mean, t = self.mean, self.mean.one_body
        h = [t[s] + sum(mean.gamma(s, other, rho[other]) for other in (0, 1)) for s in (0, 1)]
        energy = sum(np.einsum("bij,bij->b", t[s] + h[s], rho[s]) for s in (0, 1))
        return np.asarray(energy * mean.symmetry.copies / 2 + mean.force.hamiltonian.zero_body), h

    def fill(self, h: list[Array], filled: list[Array], multipliers: Array) -> tuple[list[Array], Array]:
        """The densities, and the new multipliers [try, constraint]. `filled` masks the levels e of h - lambda.Q.

        A filled level i gains sum_k d lambda_k Q_k[p, i] / (e_p - e_i) of each empty level p, where d lambda solves
        2 copies sum_l (sum Q_k[p, i] Q_l[p, i] / (e_p - e_i)) d lambda_l = -miss_k. Gaps have a floor. Steps
        are damped.
        """
        found = [self.levels(s, h[s] - np.tensordot(multipliers, self.operators[s], 1)) for s in (0, 1)]
        orbitals, copies = [vectors for _, vectors in found], self.mean.symmetry.copies
        if len(self.targets):
            miss, slope, responses = -self.targets, 1e-9 * np.eye(len(self.targets)), []
            for s, (e, c) in enumerate(found):
                q = c.swapaxes(1, 2)[:, None] @ self.operators[s] @ c[:, None]
                across = ~filled[s][:, :, None] & filled[s][:, None]
                responses.append(q * (across / np.maximum(e[:, :, None] - e[:, None], 0.05))[:, None])
                miss = miss + copies * np.einsum("bkii,bi->bk", q, filled[s])
                slope = slope + 2 * copies * np.einsum("bkij,blij->bkl", q, responses[s])
            change = -np.linalg.solve(slope, miss[..., None])[..., 0]
            turns = [np.einsum("bk,bkij->bij", change, response) for response in responses]
            size = np.sqrt(sum((turn**2).sum(axis=(1, 2)) for turn in turns))
            damping = 1 / np.maximum(np.maximum(size / 0.4, abs(change).max(axis=1) / 20), 1)
            multipliers = multipliers + damping[:, None] * change
            for s, turn in enumerate(turns):
                half, one = (turn - turn.swapaxes(1, 2)) * damping[:, None, None] / 2, np.eye(turn.shape[1])
                orbitals[s] = orbitals[s] @ np.linalg.solve(one - half, one + half)
        return [(c * mask[:, None]) @ c.swapaxes(1, 2) for c, mask in zip(orbitals, filled, strict=True)], multipliers

    def relax(
        self, rho: list[Array], filled: list[Array], multipliers: Array, window: float
    ) -> tuple[list[Array], Array]:
        """The densities and their energies; infinite for a try that misses a constraint or falls far behind.

        The energy is E - lambda.miss, which is E on the constraints to first order in the miss.
        """
        count = len(multipliers)
        energies, shift, last = np.full(count, np.inf), np.full(count, 2.0), [np.zeros_like(part) for part in rho]
        active = np.arange(count)
        for step in range(_STEPS):
            now = [part[active] for part in rho]
            (energy, h), miss = self.fields(now), self.misses(now)
            meets = abs(miss).max(axis=1, initial=0) < 1e-2
            energy = np.where(meets, energy - (multipliers[active] * miss).sum(axis=1), np.inf)
            settled = meets & np.isclose(energy, energies[active], rtol=0, atol=1e-5)
            energies[active] = energy
            behind = (energy > energies.min() + window + 60 / (1 + step) * 10 / (1 + step)) & (meets | (step > 30))
            going = np.flatnonzero(~(settled | behind))
            energies[active[behind]], active = np.inf, active[going]
            if not len(active):
                break
            held = [h[s][going] - shift[active, None, None] * now[s][going] for s in (0, 1)]
            new, multipliers[active] = self.fill(held, [mask[active] for mask in filled], multipliers[active])
            swing = np.zeros(len(active))
            for s in (0, 1):
                move = new[s] - now[s][going]
                swing += np.einsum("bij,bij->b", move, last[s][active])
                rho[s][active], last[s][active] = new[s], move
            shift[active] = np.clip(shift[active] * np.where(swing < 0, 1.6, 0.85), 0.3, 1e3)
        return rho, energies


def _mask(blocks: list[Array], counts: Array) -> Array:
    """[try, level]: True for the first counts[try, block] levels of each block."""
    mask = np.zeros((len(counts), sum(map(len, blocks))), dtype=bool)
    for block, column in zip(blocks, counts.T, strict=True):
        mask[:, block] = np.arange(len(block)) < column[:, None]
    return mask


def lowest_determinants(
    mean: MeanField, point: Point, near: Vacuum, window: float, budget: int | None = None
) -> list[Determinant]:
    """Those within `window` of the lowest, rising. The mean field of `near` ranks the fillings and starts them.

    The default `budget` of tries covers every filling of the sd shell several times.
    """
    h, constraints = mean.force.hamiltonian, constraints_of(mean.force.hamiltonian, point)
    budget, shape = budget or int(np.clip(5e4 / max(map(len, mean.frames)) ** 2, 12, 500)), constraints[2:]
    fields, q20 = mean.plain(*densities(near)), moment(h, "q20", 0.0, mean.symmetry)
    is_q20 = np.array([c.name == "q20" for c in shape], dtype=bool)
    fitted = fit_multipliers(near, fields, constraints)[2:].clip(-h.hw, h.hw) * ~is_q20
    operators = [np.array([c.matrices[s] for c in shape]).reshape(len(shape), *fields.h[s].shape) for s in (0, 1)]
    field = [fields.h[s] - np.tensordot(fitted, operators[s], 1) for s in (0, 1)]
    fillings = ranked_fillings(h, field, shape, point, budget)
    if not len(fillings.push):
        return []
    solver = _Solver(mean, list(map(block_states, mean.frames)), operators, np.array([c.target for c in shape]))
    tries, which = np.divmod(np.arange(min(budget, _TRIES * len(fillings.push))), len(fillings.push))
    filled, push = [_mask(solver.blocks[s], fillings.counts[s][which]) for s in (0, 1)], fillings.push[which]
    rho, random = [], np.random.default_rng(0)
    for s in (0, 1):
        noise = random.normal(size=(len(which), *field[s].shape)) * (_NOISE * (tries > 0))[:, None, None]
        orbitals = solver.levels(
            s, field[s] - push[:, None, None] * q20.matrices[s] + (noise + noise.swapaxes(1, 2)) / 2
        )[1]
        rho.append((orbitals * filled[s][:, None]) @ orbitals.swapaxes(1, 2))
    rho, energies = solver.relax(rho, filled, fitted + push[:, None] * is_q20, window)
    found, left = [], np.isfinite(energies) & (energies <= energies.min() + window)
    while left.any():
        best = first_lowest(np.where(left, energies, np.inf), 1e-4)
        same = left & (which == which[best]) & (energies < energies[best] + _SAME)
        p, n = (Bogoliubov.from_densities(mean.frames[s], rho[s][best], 0 * rho[s][best]) for s in (0, 1))
        found.append(Determinant((p, n), float(energies[best]), int((same & (tries > 0)).sum())))
        left &= ~same
    return found
