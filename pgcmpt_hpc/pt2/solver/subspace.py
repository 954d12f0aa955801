"""Galerkin solution of (M + i g S) a = -h1 in a growing real, S-orthonormal basis.

One real product adds one vector, and the small system gives every shift. The first two vectors solve the equation as it
would be if F kept the number of quasiparticles. Later ones are the larger real part of the preconditioned residual.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ...common import limits
from ...common.arrays import Array
from ...pgcm.lanes import DOUBLE, SINGLE
from .equation import AmplitudeEquation
from .error import plateau_error, residual_error, tail_error
from .preconditioner import Preconditioner

_NULL = 1e-11  # a vector with v.S.v below this times v.v is a redundant one
_ROUNDED = 1e-5  # below this, single precision would leave an error of 0.1 MeV in v.M.v / v.S.v
_COLUMNS = 2**14  # of the basis, turned at once
_LARGE_SHIFT = 1e3  # MeV
_SPANNED = 100.0  # the error over the weighted residuals, once no vector is left to add


def probe_shifts(shift: float) -> tuple[float, ...]:
    """Where E(2) is estimated from the basis of the solve at this shift."""
    return (shift / 2, 2 * shift) if shift >= 2 else (shift + 2,)


@dataclass(frozen=True, eq=False)
class Solution:
    """The first-order wave function, Eq. (57), for one shift. The amplitudes are x = Re a.

    x, M x and S x are a rank's part of [amplitude]. `history` is E(2) after each step.
    """

    shift: float
    history: Array
    error: float
    residual: float  # relative
    amplitudes: Array
    m_x: Array
    s_x: Array


def small_solution(m: Array, h: Array, shift: float) -> tuple[Array, float]:
    """a = -(m + i g)^-1 h in the basis, and the Hylleraas functional x.m.x + 2 h.x, Eq. (25), of x = Re a."""
    if not len(h):
        return np.zeros(0), 0.0
    try:
        a = np.linalg.solve(m + 1j * shift * np.eye(len(h)) if shift else m, -h)
    except np.linalg.LinAlgError:  # an exact zero of the small matrix, which the next vector lifts
        a = np.linalg.lstsq(m, -h, rcond=None)[0]
    return a, float(a.real @ m @ a.real + 2 * h @ a.real)


class Subspace:
    """A trial space for the first-order wave function: vectors v_i of amplitudes, with v_i.S.v_j = delta_ij.

    In it the equation is (m + i g) a = -h, with m[i, j] = v_i.M.v_j and h[i] = v_i.h1.
    `stack` is [vector, v or M v or S v, amplitude], and `histories` is E(2) as [shift, step]. It holds `most` vectors
    at most, in the precision of the products. With `plateaus`, the error follows the amplitudes as well as E(2).
    """

    def __init__(
        self,
        equation: AmplitudeEquation,
        preconditioner: Preconditioner,
        shifts: tuple[float, ...],
        first: Array | None = None,
        most: int = limits.ITERATIONS,
        plateaus: bool = False,
    ) -> None:
        self.equation, self.preconditioner, self.shifts, self.team = (
            equation,
            preconditioner,
            shifts,
            equation.distribution.team,
        )
        self.precondition: Callable[[Array, float], Array] = preconditioner.apply
        self.boost: Callable[[Array], Array] = preconditioner.boost
        self.size, self.most, self.restarts, self.stalled = 0, max(most, 8 * len(shifts) + 16), 0, False
        self.stack = np.empty((0, 3, equation.distribution.local), SINGLE if equation.to_double else DOUBLE)
        self.m, self.h = np.zeros((0, 0)), np.zeros(0)
        self.histories = np.zeros((len(shifts), 0))
        self._plateaus = plateaus
        self._first, self._weights = first, cache(lambda shift: abs(equation.diagonal(shift)))
        self._scale = float(np.sqrt(equation.distribution.dot(equation.h1 * equation.kept, equation.h1)))
        self._solve()

    @property
    def steps(self) -> int:
        return self.histories.shape[1]

    def _combined(self, coefficients: Array, part: int) -> Array:
        """The sum over the basis of coefficient x (v, M v or S v)."""
        return np.asarray(coefficients.astype(self.stack.dtype) @ self.stack[: self.size, part], float)

    def _overlaps(self, part: int, vector: Array) -> Array:
        """Collective. Of each v, M v or S v of the basis with this vector."""
        return self.team.sum(np.asarray(self.stack[: self.size, part] @ vector.astype(self.stack.dtype), float))

    def _sharpen(self) -> bool:
        """Collective. Goes on in double precision. True if that is a change."""
        self.stack = self.stack.astype(DOUBLE, copy=False)
        return self.equation.sharpen()

    def _residual(self, k: int) -> Array:
        """h1 + (M + i g S) a, for shift number k."""
        equation, shift, a = self.equation, self.shifts[k], self._coefficients[k]
        parts = np.array([a.real, a.imag])
        m_a, s_a = self._combined(parts, 1), self._combined(parts, 2)
        residual = equation.h1 + m_a[0] - shift * s_a[1]
        return np.asarray(equation.kept * (residual + 1j * (m_a[1] + shift * s_a[0]) if shift else residual))

    def _solve(self) -> list[float]:
        """For each shift: a, the size of its residual, and E(2)."""
        found = self.team.on_root(lambda: [small_solution(self.m, self.h, shift) for shift in self.shifts])
        self._coefficients = [a for a, _ in found]
        self._residuals = [self._residual(k) for k in range(len(self.shifts))]
        squares = [residual.real**2 + residual.imag**2 for residual in self._residuals]
        totals = self.team.sum(
            np.array([[x.sum(), x @ self._weights(g)] for x, g in zip(squares, self.shifts, strict=True)])
        )
        self.residuals, self._weighted = np.sqrt(totals[:, 0]) / max(self._scale, 1e-300), totals[:, 1]
        self._spanned = False
        self._steps: dict[int, tuple[Array, float]] = {}
        return [energy for _, energy in found]

    def _step(self, k: int) -> tuple[Array, float]:
        """P r for the residual r of shift number k, and |r^H P r|."""
        if k not in self._steps:
            residual = self._residuals[k]
            step = self.equation.kept * self.precondition(residual, self.shifts[k])
            self._steps[k] = step, self.team.agreed(float(abs(self.equation.distribution.dot(residual.conj(), step))))
        return self._steps[k]

    def _error(self, k: int) -> float:
        """The tail, plus what the preconditioner expects of the residual: that stays large while E(2) only rests."""
        bound, tail = residual_error(self._weighted[k]), tail_error(self.histories[k], self.equation.paired)
        if self._plateaus:
            tail = max(tail, plateau_error(self._coefficients[k]))
        if self._spanned:
            bound = min(bound, _SPANNED * (self._weighted[k] + self._step(k)[1]))
        return min(bound, tail + self._step(k)[1]) if tail < bound else bound

    @property
    def errors(self) -> Array:
        """Collective."""
        return np.array([self._error(k) for k in range(len(self.shifts))])

    def _candidates(self, tolerance: float) -> Iterator[Array]:
        """`first` if given, Re and Im of r / (gap + i g), then the steps, each in the phase that makes Re largest.

        Where the preconditioner's steps are redundant, those of the diagonal may still be new.
        """
        equation = self.equation
        if self.size < 3:
            guess = equation.source * equation.diagonal(self.shifts[0])
            starts = [guess.real] + ([guess.imag] if self.shifts[0] else [])
            yield from (([] if self._first is None else [self._first]) + starts)[self.size :]
        order = np.argsort(-self._weighted * np.where(self.errors > tolerance, 1, 1e-30), kind="stable")
        for whole, k in product((True, False), order):
            step = self._step(k)[0] if whole else equation.diagonal(self.shifts[k]) * self._residuals[k]
            turned = step * np.exp(-0.5j * np.angle(equation.distribution.dot(step, step)))
            for part in (turned.real, turned.imag):
                yield equation.kept * self.boost(part) if whole else part

    def restore(self, vectors: Array) -> None:
        """Add a stored (v, M v, S v). One with every digit was made after the products had gone to double precision."""
        if self.team.sum(np.array(np.count_nonzero(vectors != vectors.astype(self.stack.dtype)))):
            self._sharpen()
        self._append(vectors)

    def _append(self, vectors: Array) -> None:
        """Add one (v, M v, S v) that is orthonormal to the rest."""
        if self.size == len(self.stack):  # in place, without a second copy
            self.stack.resize(
                (min(self.size + 16, max(self.most, self.size + 1)), *self.stack.shape[1:]), refcheck=False
            )
        self.stack[self.size] = vectors
        self.size += 1
        (v, m_v, _), dot = self.stack[self.size - 1], self.equation.distribution.dot
        self.m, self.h = np.pad(self.m, (0, 1)), np.append(self.h, dot(v, self.equation.h1))
        self.m[-1] = self.m[:, -1] = self._overlaps(0, m_v)
        self.histories = np.column_stack([self.histories, self._solve()])

    def _restart(self) -> None:
        """Halve the basis. It keeps the solutions at the shifts and at their probes, and the latest vectors."""

        def kept() -> Array:
            shifts, count = (*self.shifts, *probe_shifts(self.shifts[0])), self.size // 2
            solved = [small_solution(self.m, self.h, shift)[0] for shift in shifts]
            columns = [part for a in solved for part in (a.real, a.imag) if part.any()]
            return np.asarray(np.linalg.qr(np.column_stack([*columns, np.eye(self.size)[:, ::-1]]))[0][:, :count])

        turn = self.team.on_root(kept)
        for start in range(0, self.stack.shape[2], _COLUMNS):
            part = self.stack[: self.size, :, start : start + _COLUMNS]
            part[: turn.shape[1]] = np.tensordot(turn.T.astype(part.dtype), part, 1)
        self.m, self.h, self.size, self.restarts = (
            turn.T @ self.m @ turn,
            turn.T @ self.h,
            turn.shape[1],
            self.restarts + 1,
        )
        self._solve()

    def grow(self, tolerance: float) -> bool:
        """Add a vector, v - sum of v_i (v_i.S.v) scaled to v.S.v = 1. False if every candidate is redundant."""
        dot = self.equation.distribution.dot
        if self.size >= self.most:
            self._restart()
        for vector in self._candidates(tolerance):
            before = float(dot(vector, vector))
            if before == 0:
                continue
            for _ in range(2):
                vector = vector - self._combined(self._overlaps(2, vector), 0)
            while True:
                m_v, s_v = self.equation.apply(vector)
                norm, length = self.team.sum(np.array([vector @ s_v, vector @ vector]))
                if norm > _ROUNDED * max(length, 1e-6 * before) or not self._sharpen():
                    break
            if norm > _NULL * max(length, 1e-8 * before):
                self._append(np.array([vector, m_v, s_v]) / np.sqrt(norm))
                return True
        self._spanned = True
        self.stalled = bool(self.errors.max() > tolerance)
        return False

    def held_variance(self, steps: int) -> float:
        """The squared norm of the part of (H - E) |Theta> in the first-order space, from below. It ends this solve.

        That part solves S a = h1, as the amplitudes do at a very large shift. So some steps at such a shift follow.
        """
        self.shifts, self.histories = (_LARGE_SHIFT,), self.histories[:1]
        self._solve()
        held = [float(self.h @ self.h)]
        while len(held) <= steps and not (len(held) > 3 and held[-1] < 1.003 * held[-4]) and self.grow(0):
            held.append(self.team.agreed(float(self.h @ self.h)))
        return held[-1]

    def vectors(self, k: int) -> Array:
        """x = sum of Re(a_i) v_i for shift number k, with M x and S x from the stored products."""
        return np.array([self._combined(self._coefficients[k].real, part) for part in range(3)])

    def solutions(self) -> list[Solution]:
        """Collective."""
        return [
            Solution(shift, self.histories[k], self._error(k), float(self.residuals[k]), *self.vectors(k))
            for k, shift in enumerate(self.shifts)
        ]
