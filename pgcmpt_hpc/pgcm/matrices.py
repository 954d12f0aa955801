"""From kernels on the grids to matrices between projected vacua."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ..basis.angular import clebsch_gordan
from ..common.arrays import Array
from ..common.nucleus import Sector
from ..meanfield.vacuum import QuantumNumbers
from ..projection.angles import Angles
from ..projection.grids import Grid
from .kernels import TENSORS, Kernels, components_of


@dataclass(frozen=True, eq=False)
class PairKernels:
    """One pair of vacua stands for both orders. Each array has the turn as its first axis."""

    bra: int
    ket: int
    angles: Angles
    values: Kernels


@dataclass(frozen=True, eq=False)
class Members:
    """The projected states of one J and parity: for each vacuum its combinations of K, as [K, member]."""

    combinations: list[Array]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(item.shape[1] for item in self.combinations)

    def __len__(self) -> int:
        return sum(self.counts)

    def of(self, vacuum: int) -> slice:
        return slice(start := sum(self.counts[:vacuum]), start + self.counts[vacuum])

    @property
    def vacuum(self) -> Array:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def k(self) -> Array:
        """Twice the K of each; of K and -K, the positive one."""
        both = np.hstack(self.combinations)
        return np.asarray(len(both) - 1 - 2 * (both[::-1] != 0).argmax(axis=0))


@dataclass(frozen=True, eq=False)
class ProjectedVacua:
    """The states P |Phi(q)> that the PGCM mixes, known through the kernels of every pair of vacua."""

    numbers: list[QuantumNumbers]
    grid: Grid  # of any pair
    pairs: list[PairKernels]
    _known: dict[Sector, tuple[Members, list[Array]]] = field(default_factory=dict)

    def _weights(self, sector: Sector) -> tuple[Members, list[Array]]:
        if sector not in self._known:
            own = [self.grid.components(numbers, sector) for numbers in self.numbers]
            self._known[sector] = Members(own), [p.angles.weights(sector, own[p.bra], own[p.ket]) for p in self.pairs]
        return self._known[sector]

    def members(self, sector: Sector) -> Members:
        return self._weights(sector)[0]

    def matrix(self, name: str, sector: Sector) -> Array:
        """<p| O P |q> of a scalar, Eq. (34): the sum over turns of the projector's weight x kernel, as [..., p, q]."""
        (members, weights), shape = self._weights(sector), self.pairs[0].values[name].shape[1:]
        result = np.zeros((*shape, len(members), len(members)))
        for pair, weight in zip(self.pairs, weights, strict=True):
            value, p, q = (
                np.tensordot(pair.values[name], weight, (0, 0)).real,
                members.of(pair.bra),
                members.of(pair.ket),
            )
            result[..., q, p], result[..., p, q] = value.swapaxes(-1, -2), value
        return np.asarray(result + result.swapaxes(-1, -2)) / 2

    def reduced(self, name: str, final: Sector, initial: Sector) -> Array:
        """<final p||T||initial q> of one of TENSORS, for protons and neutrons, as [species, p, q].

        The other order of a pair follows from <Jf q||T||Ji p> = (-1)^(Jf - Ji) <Ji p||T||Jf q>.
        """
        left, right = self.members(final), self.members(initial)
        result, sign = np.zeros((2, len(left), len(right))), (-1) ** round(final[0] - initial[0])
        for pair in self.pairs:
            back = _reduced(pair, name, (initial, right), (final, left))
            result[:, left.of(pair.ket), right.of(pair.bra)] = sign * back.swapaxes(1, 2)
            result[:, left.of(pair.bra), right.of(pair.ket)] = _reduced(pair, name, (final, left), (initial, right))
        return result


@cache
def _coupling(final: int, rank: int, initial: int) -> Array:
    """sqrt(2Jf + 1) <Ji M rank mu|Jf K> as [K, M, mu], from twice each J."""
    k, m, mu = np.ix_(*(np.arange(-j, j + 1, 2) for j in (final, initial, 2 * rank)))
    return np.asarray(np.sqrt(final + 1) * clebsch_gordan(initial, m, 2 * rank, mu, final) * (m + mu == k))


def _reduced(pair: PairKernels, name: str, final: tuple[Sector, Members], initial: tuple[Sector, Members]) -> Array:
    """sqrt(2Jf + 1) sum over M and mu of <Ji M rank mu|Jf K> <p| T_mu P^Ji_MK' |q>, as [species, member, member]."""
    bra, ket = final[1].combinations[pair.bra], initial[1].combinations[pair.ket]
    turned = np.tensordot(
        pair.values["tensors"][..., components_of(name)], pair.angles.projector(initial[0], ket), (0, 0)
    )
    coupling = _coupling(len(bra) - 1, TENSORS[name], len(ket) - 1)
    return np.asarray(np.einsum("Ki,KMu,suMk->sik", bra, coupling, turned.real))
