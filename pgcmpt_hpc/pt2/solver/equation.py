"""The first-order equation (M + i g S) a = -h1, which is Eq. (58) with an imaginary shift g.

With f the PGCM weights and N, F the kernels, the projector Q acts on amplitudes as Q = 1 - f (N f)^T / (f.N.f), and

    M = Q^T (F - E0 N) Q        S = Q^T N Q        h1 = Q^T N r        E0 = f.F.f / f.N.f

M and h1 are those of Eq. (59), and E0 that of Eq. (38). Every vector is a rank's part of [amplitude].
"""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...parallel.vectors import Distribution
from ..kernels.projected import KernelOperator
from .preconditioner import denominators


class AmplitudeEquation:
    """The linear system for the amplitudes a^I(q) of the first-order wave function of one PGCM state, Eq. (57).

    `reference` is f, the PGCM weights on the vacuum amplitudes, and `source` is r = (H - E) on the reference.
    `gaps` are the sums of quasiparticle energies, and amplitudes outside `kept` are held at zero.
    `outside` is the part of h1 that comes from excitations which are not in the space.
    `paired` says whether any vacuum has pairing.
    `overlap` is N f / f.N.f, and `variance` is r.h1, which is <(H - E) Q (H - E)> if nothing is outside.
    While the products are in single precision, `to_double` is what ends that.
    """

    def __init__(
        self,
        distribution: Distribution,
        kernels: KernelOperator,
        reference: Array,
        source: Array,
        gaps: Array,
        paired: bool,
        outside: Array,
    ) -> None:
        self.distribution, self.kernels, self.source, self.gaps = distribution, kernels, source, gaps
        self.kept = np.ones(distribution.local, dtype=bool)
        self.paired, self.products = paired, 0
        self.to_double: Callable[[], None] | None = None
        dot = distribution.dot
        overlap, fock = self._kernels(reference)
        self.reference_norm = float(dot(reference, overlap))
        self.reference, self.overlap = reference, overlap / self.reference_norm
        self.e0 = float(dot(reference, fock)) / self.reference_norm
        h1, self._outside = self._kernels(source)[0] + outside, outside
        self.energy_defect = float(dot(reference, h1))  # <H> - E, which is zero for the exact projector
        self.h1 = h1 - self.overlap * self.energy_defect
        self.variance = float(dot(source, self.h1))

    def _kernels(self, amplitudes: Array) -> tuple[Array, Array]:
        self.products += 1
        return self.kernels.apply(amplitudes)

    def sharpen(self) -> bool:
        """Collective. All later products are in double precision. True if that is a change."""
        change, self.to_double = self.to_double, None
        if change:
            change()
        return bool(change)

    def orthogonal(self, amplitudes: Array) -> Array:
        """Q a = a - f (f.N.a) / (f.N.f): the amplitudes of the part orthogonal to the PGCM state."""
        return np.asarray(amplitudes - self.reference * self.distribution.dot(self.overlap, amplitudes))

    def apply(self, amplitudes: Array) -> tuple[Array, Array]:
        """M a and S a, from one product with the kernels. S a = N Q a, since f.N.Q = 0."""
        norm, fock = self._kernels(self.orthogonal(amplitudes))
        shifted = fock - self.e0 * norm
        return shifted - self.overlap * self.distribution.dot(self.reference, shifted), norm

    def diagonal(self, shift: float) -> Array:
        """About 1 / (gap + i g), and 0 outside `kept`."""
        return np.asarray(self.kept / denominators(self.gaps, shift))

    def hylleraas(self, amplitudes: Array, kernels: KernelOperator) -> float:
        """x.M.x + 2 h1.x, Eq. (25), by one product with other kernels, such as those of a finer grid."""
        x = self.orthogonal(amplitudes)
        norm, fock = kernels.apply(x)
        return float(
            self.distribution.team.sum(
                np.asarray(x @ (fock - self.e0 * norm) + 2 * self.source @ norm + 2 * self._outside @ x)
            )
        )
