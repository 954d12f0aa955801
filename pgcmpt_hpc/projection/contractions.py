"""The overlap and the contractions of one species between two vacua, at one rotation and all gauge angles.

They depend on the rotation r only through O = Xp^T r Xq, between the active orbits. The bra's quasiparticles b and the
ket's b+ have the contractions G = [[<b b>, <b b+>], [-<b b+>^T, <b+ b+>]], which solve D G = A with

    D = [[up, -O vq], [-O^T vp, uq]]        A = [[vp, O uq], [-O^T up, -vq]].

The overlap is a root of det D. For time-even vacua and a real r, both matrices commute with the simplex, and the
determinant in one of its two sectors is that root. Otherwise it is a Pfaffian.

Where D is nearly singular it becomes D + eps A Gamma, with Gamma on its null space. That puts the exponential of
a quadratic form between bra and ket. Every kernel is then a polynomial in eps, and its mean over a circle is its exact
value at eps = 0.

The paper's appendices "Transition Bogoliubov transformation" and "Similarity transformation" have the same with
matrices over all orbits.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..common.arrays import Array
from ..meanfield.symmetry import simplex
from .active import Active, sector
from .dual import Dual
from .pfaffian import antisymmetric, pfaffian, product_overlaps

_RADIUS = 0.7
_CUTS = np.linspace(0.04, 0.08, 9)
Gauge = list[tuple[float, complex]]  # angles and weights


@dataclass(frozen=True, eq=False)
class Contractions:
    """Stacks over points, which are gauge angles and points of a circle. A kernel is the sum of weight x Wick terms.

    If the rotation is `real`, so is the kernel: a point then stands for its conjugate too, and the real part counts.
    With <X> = <bra| X |ket>, R the rotation in space and gauge, b the bra's operators and b+ the ket's:
    z[k, l] = <b_l b_k R> / <R>, C[k, l] = <b_k R b+_l> / <R> and B[k, l] = <R b+_k b+_l> / <R>, each [point, k, l].
    `weight` is <R> times the weight of the point in the projector, and `phase` is exp(i phi); both are [point].
    """

    weight: Dual
    phase: Array
    z: Dual
    c: Dual
    b: Dual
    real: bool


def _d(bra: Active, ket: Active, o: Array, constant: float = 1.0) -> Array:
    return np.block([[constant * bra.u, -o @ ket.v], [-o.T @ bra.v, constant * ket.u]])


def _a(bra: Active, ket: Active, o: Array, constant: float = 1.0) -> Array:
    return np.block([[constant * bra.v, o @ ket.u], [-o.T @ bra.u, -constant * ket.v]])


@dataclass(frozen=True, eq=False)
class _Deformation:
    """Gamma = N core N^T."""

    axes: Array
    core: Array

    @property
    def gamma(self) -> Array:
        return np.asarray(self.axes @ self.core @ self.axes.T)


def _halves(bra: Active, ket: Active, o: Array) -> bool:
    """Whether D commutes with the simplex."""
    return bra.symmetry.time_even and ket.symmetry.time_even and not np.iscomplexobj(o)


def _pfaffians(bra: Active, ket: Active, o: Array, bent: _Deformation | None = None, eps: Array | None = None) -> Array:
    """The overlaps for a stack of O. The exponential of a deformation borders the Pfaffian with its operators."""
    (p, p_sign), (q, q_sign) = bra.product, ket.product
    if bent is None or eps is None:
        return p_sign * q_sign * product_overlaps(p, q, o, np.zeros((len(o), len(p) + len(q), 0)), np.zeros((0, 0)))
    a, inverse = _a(bra, ket, o[0]), np.linalg.inv(bent.core) / eps[:, None, None]
    border = block_diag(p.operators, q.operators).T @ a @ bent.axes
    bare = antisymmetric(bra.u.T @ bra.v, bra.u.T @ o[0] @ ket.u, ket.v.T @ ket.u)
    found = product_overlaps(p, q, o, np.array([border] * len(o)), bent.axes.T @ bare @ bent.axes + inverse)
    return np.asarray(p_sign * q_sign * found / pfaffian(inverse))


def overlap(bra: Active, ket: Active, turn: Array) -> complex:
    """<bra| R |ket> for a rotation in space alone."""
    o = bra.orbitals.T @ turn @ ket.orbitals
    if _halves(bra, ket, o):
        return bra.sign * ket.sign * float(np.linalg.det(sector(_d(bra, ket, o), len(bra))).real)
    return complex(_pfaffians(bra, ket, o[None])[0])


def keeps_parity(bra: Active, ket: Active, conserving: bool) -> bool:
    """Whether every point does. Gamma must break it between vacua of opposite parity.

    So it must between two determinants with different numbers of odd nucleons.
    """
    alike = bra.odd.sum() == ket.odd.sum() if conserving else bra.part.negative == ket.part.negative
    return bra.symmetry.parity and ket.symmetry.parity and bool(alike)


def cut_in_a_gap(values: Array) -> Array:
    """Below it, singular values [..., value] count as null. It keeps far from all, so it parts no degenerate pair."""
    return np.asarray(_CUTS[abs(values[..., None] - _CUTS).min(axis=-2).argmax(axis=-1)])


def _deformation(d: Array, a: Array, bra: Active, ket: Active, conserving: bool, halves: bool) -> _Deformation | None:
    """None where dividing by D loses less than 1e-10. Gamma keeps each symmetry that the kernels rely on."""
    if not len(d):
        return None
    values = np.linalg.svd(sector(d, len(bra)) if halves else d, compute_uv=False)
    # A kernel has at most four contractions and one derivative, each of size 1 / sigma.
    if values[-1] > 1e-3 and values.prod() ** (1 if halves else 0.5) < 1e6 * values[-1] ** 5:
        return None
    if not halves:  # with orthogonal rows in (D, A), the singular values come in pairs like those of G
        d = np.linalg.solve(np.linalg.cholesky((d @ d.conj().T + a @ a.conj().T) / 2), d)
    _, values, right = np.linalg.svd(d)
    cut = cut_in_a_gap(values)
    if values[-1] > cut:
        return None
    null, side = right[values < cut].conj().T, np.arange(len(d)) >= len(bra)
    odd = np.concatenate([bra.odd, ket.odd]) * keeps_parity(bra, ket, conserving)
    trial = (
        np.random.default_rng(0).normal(size=d.shape)
        * (odd[:, None] == odd)
        * ((side[:, None] != side) | (not conserving))
    )
    trial = trial - trial.T
    if halves:
        s = block_diag(*(simplex(len(part) // 2) for part in (bra, ket)))
        trial = trial + s @ trial @ s.T
    left, _, back = np.linalg.svd(null.T @ trial @ null)
    return _Deformation(null.conj(), left @ back)


def _circle(bent: _Deformation) -> tuple[Array, Array]:
    """Values of eps and their weights: one more than the degree, rank(Gamma) / 2. Conjugate points are merged."""
    count = len(bent.core) // 2 + 1
    points = _RADIUS * np.exp(1j * np.pi * (2 * np.arange(count) + 1) / count)
    if np.iscomplexobj(bent.core):
        return points, np.full(count, 1 / count)
    merged = [(eps, 2 / count) for eps in points[: count // 2]] + [(-_RADIUS, 1 / count)] * (count % 2)
    return np.array([eps for eps, _ in merged]), np.array([share for _, share in merged])


def with_conjugates(gauge: Gauge) -> Gauge:
    inner = [(phi, weight / 2) for phi, weight in gauge if 0 < phi < np.pi / 2 - 1e-9]
    ends = [(phi, weight) for phi, weight in gauge if not 0 < phi < np.pi / 2 - 1e-9]
    return ends + inner + [(-phi, np.conj(weight)) for phi, weight in inner]


def contractions(bra: Active, ket: Active, o: Dual, gauge: Gauge, conserving: bool) -> Contractions:
    """Of the active quasiparticles, with the derivatives along that of O.

    `conserving` keeps a pair of determinants at good particle number at every point.
    """
    first, real, halves = len(bra), not np.iscomplexobj(o.value), _halves(bra, ket, o.value)
    regular, singular, overlaps = [], [], []
    for phi, weight in gauge if real else with_conjugates(gauge):
        x = np.exp(1j * phi) if phi else 1.0
        a = Dual(_a(bra, ket, x * o.value), _a(bra, ket, x * o.slope, 0))
        d = Dual(_d(bra, ket, x * o.value), _d(bra, ket, x * o.slope, 0))
        if (bent := _deformation(d.value, a.value, bra, ket, conserving, halves)) is None:
            regular.append((weight, x, a, d))
            continue
        (circle, shares), step = _circle(bent), a @ bent.gamma
        singular += [(weight * share, x, a, d + step * eps) for eps, share in zip(circle, shares, strict=True)]
        if not halves:
            overlaps.append(_pfaffians(bra, ket, np.array([x * o.value] * len(circle)), bent, circle))
    factors, phases, all_a, all_d = zip(*singular, *regular, strict=True)
    a, d = Dual.join(np.array, all_a), Dual.join(np.array, all_d)
    if halves:
        overlaps.append(bra.sign * ket.sign * np.linalg.det(sector(d.value, first)))
    elif regular:
        overlaps.append(_pfaffians(bra, ket, np.array([x * o.value for _, x, _, _ in regular])))
    value = np.array(factors) * np.concatenate(overlaps)
    value = value if np.iscomplexobj(d.value) else value.real
    if o.slope.any():
        inverse = np.linalg.inv(d.value)
        plain, growth = inverse @ a.value, np.einsum("pij,pji->p", inverse, d.slope) / 2
        g, weights = Dual(plain, inverse @ (a.slope - d.slope @ plain)), Dual(value, value * growth)
    else:
        g, weights = Dual.constant(np.linalg.solve(d.value, a.value)), Dual.constant(value)
    z, c, b = g[:, :first, :first].T, g[:, :first, first:], g[:, first:, first:]
    return Contractions(weights, np.array(phases), z, c, b, real)


def with_externals(bra: Active, ket: Active, found: Contractions, in_bra: bool, in_ket: bool) -> Contractions:
    """With further indices for the nucleons of the external orbits, where a side has such.

    A nucleon c+_y of the ket either goes straight into one of the bra, by r, or acts on the bra's active orbits as
    f+ = up b+ + vp b, by Xp^T r. So the ket gains a_p indices. The bra likewise gains a_q, for d = uq b + vq b+.
    """
    x = found.phase[:, None, None]
    to_bra, to_ket = (np.eye(len(part))[: len(part) * wanted] for part, wanted in ((bra, in_ket), (ket, in_bra)))
    up, vp, uq, vq = x * (to_bra @ bra.u), x * (to_bra @ bra.v), x * (to_ket @ ket.u), x * (to_ket @ ket.v)
    up_t, vp_t, vq_t = (matrix.swapaxes(1, 2) for matrix in (up, vp, vq))
    b_f, d_b = found.z.T @ vp_t + Dual.constant(up_t), vq @ found.b + Dual.constant(uq)
    f_b, b_d = vp @ found.c, found.c @ vq_t
    d_d = vq @ found.b @ vq_t + Dual.constant(uq @ vq_t)

    def joined(*parts: Dual) -> Dual:
        return Dual.join(lambda m: np.block([[m[0], m[1]], [m[2], m[3]]]), parts)

    z = joined(found.z, b_d * -1, b_d.T, d_d.T)
    c = joined(found.c, b_f, d_b, (f_b @ vq_t).T * -1)
    return replace(found, z=z, c=c, b=joined(found.b, f_b.T * -1, f_b, vp @ b_f))


def on_states(found: Contractions, onto: Dual, in_bra: bool) -> Contractions:
    """The further indices of one side as one-body states. `onto` takes those to the other side's active orbits."""
    own = found.c.value.shape[1 if in_bra else 2] - len(onto.value)
    change = Dual(block_diag(np.eye(own), onto.value), block_diag(np.zeros((own, own)), onto.slope))
    if in_bra:
        return replace(found, z=change.T @ found.z @ change, c=change.T @ found.c)
    return replace(found, c=found.c @ change, b=change.T @ found.b @ change)


def on_quasiparticles(bra: Active, ket: Active, turn: Dual, gauge: Gauge, conserving: bool) -> Contractions:
    """The contractions of all n quasiparticles, from r and its derivative."""
    found = with_externals(
        bra, ket, contractions(bra, ket, bra.orbitals.T @ turn @ ket.orbitals, gauge, conserving), True, True
    )

    def spread(own: Active, other: Active, r: Dual) -> Dual:
        """[own actives and the other's, own quasiparticle]."""
        matrix = Dual.constant(np.zeros((len(own) + len(other), own.space.size), r.value.dtype))
        matrix.value[np.arange(len(own)), own.inside] = 1
        part = other.orbitals.T @ r @ own.external
        matrix.value[len(own) :, own.outside], matrix.slope[len(own) :, own.outside] = part.value, part.slope
        return matrix

    left, right = spread(bra, ket, turn.T).T, spread(ket, bra, turn)
    c, direct = left @ found.c @ right, (bra.external.T @ turn @ ket.external)[None] * found.phase[:, None, None]
    c.value[:, bra.outside[:, None], ket.outside] += direct.value
    c.slope[:, bra.outside[:, None], ket.outside] += direct.slope
    return replace(found, z=left @ found.z @ left.T, c=c, b=right.T @ found.b @ right)


def exact_densities(bra: Active, ket: Active, turn: Array, gauge: Gauge) -> tuple[Array, Array, Array, Array]:
    """The weights, and <c+_a c_b>, <c_a c_b> and <c+_a c+_b> as [point, a, b]."""
    left, right = bra.orbitals, turn @ ket.orbitals
    conserving = not (bra.u.any() or ket.u.any())
    found = contractions(bra, ket, Dual.constant(left.T @ right), gauge, conserving)
    x, f, d = found.phase[:, None, None], left @ bra.v, right @ ket.v
    kappa = x**2 * (d @ found.b.value @ d.T + right @ ket.u @ d.T)
    kbar = f @ found.z.value.swapaxes(1, 2) @ f.T + f @ (left @ bra.u).T
    return found.weight.value, x * (f @ found.c.value @ d.T), kappa, kbar
