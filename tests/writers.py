"""One small Hamiltonian in every format, written from the formats' descriptions and not by the package."""

import struct
from functools import cache
from itertools import combinations_with_replacement, product
from math import sqrt

import numpy as np

ORBITS = [(0, 0, 1), (0, 1, 1), (0, 1, 3), (1, 0, 1), (0, 2, 3), (0, 2, 5)]
HW = 16.0
E = [2 * n + l for n, l, _ in ORBITS]
NAMES = [10000 * n + 100 * l + j for n, l, j in ORBITS]


def swap(a, b, spin):
    return -((-1) ** ((ORBITS[a][2] + ORBITS[b][2]) // 2 - spin))


def spins(a, b, c, d):
    ja, jb, jc, jd = (ORBITS[k][2] for k in (a, b, c, d))
    even = sum(ORBITS[k][1] for k in (a, b, c, d)) % 2 == 0
    return range(max(abs(ja - jb), abs(jc - jd)) // 2, min(ja + jb, jc + jd) // 2 + 1) if even else range(0)


@cache
def jt(a, b, c, d, spin, isospin):
    """Normalised, and random with the symmetries of a real element."""
    if a > b:
        return -((-1) ** isospin) * swap(a, b, spin) * jt(b, a, c, d, spin, isospin)
    if c > d or (a, b) > (c, d):
        return jt(c, d, a, b, spin, isospin)
    allowed = (a != b and c != d) or (spin + isospin) % 2
    return round(float(np.random.default_rng([a, b, c, d, spin, isospin]).normal()), 4) * allowed


def unnormalised(a, b, c, d, spin, isospin):
    return sqrt((1 + (a == b)) * (1 + (c == d))) * jt(a, b, c, d, spin, isospin)


def element(species, orbits, spin):
    if species[0] == species[1]:
        return jt(*orbits, spin, 1)
    return (
        unnormalised(*orbits, spin, 1) + (1 if species[0] == species[2] else -1) * unnormalised(*orbits, spin, 0)
    ) / 2


def kinetic(a, b):
    (n, l, j), other = ORBITS[a], ORBITS[b]
    if (l, j) != other[1:]:
        return 0.0
    return (E[a] + 1.5) / 2 if a == b else sqrt((min(n, other[0]) + 1) * (min(n, other[0]) + l + 1.5)) / 2


def me2j(e2max=4, lmax=2):
    kept = [a for a, orbit in enumerate(ORBITS) if orbit[1] <= lmax]
    values = [
        unnormalised(a, b, c, d, spin, isospin)
        for a, b, c, d in product(kept, repeat=4)
        if b <= a and c <= a and d <= (b if c == a else c) and max(E[a] + E[b], E[c] + E[d]) <= e2max
        for spin in spins(a, b, c, d)
        for isospin in (0, 1, 1, 1)
    ]
    return "a title\n" + "".join(
        " ".join(f"{x:.10f}" for x in values[k : k + 10]) + "\n" for k in range(0, len(values), 10)
    )


PROTONS_FIRST = list(product((0, 1), range(6)))


def snt_records(
    listed=PROTONS_FIRST,
    one=lambda a, b: 0,
    methods=((0,), (0,)),
    columns=lambda s, o, spin, v: [v],
    core=(0, 0),
    keep=lambda orbits: True,
):
    """`listed` is the file's list of (species, orbit)."""
    records = [(*(sum(s == k for s, _ in listed) for k in (0, 1)), *core)]
    records += [(k + 1, *ORBITS[a], 2 * s - 1) for k, (s, a) in enumerate(listed)]
    pairs = list(combinations_with_replacement(range(len(listed)), 2))
    ones = [
        (y + 1, x + 1, float(v))
        for x, y in pairs
        if listed[x][0] == listed[y][0] and (v := one(listed[x][1], listed[y][1]))
    ]
    twos = []
    for bra, ket in combinations_with_replacement(pairs, 2):
        species, orbits = zip(*(listed[k] for k in bra + ket), strict=True)
        for spin in spins(*orbits) if sum(species[:2]) == sum(species[2:]) and keep(orbits) else ():
            if spin % 2 == 0 or (bra[0] != bra[1] and ket[0] != ket[1]):
                twos.append(
                    (
                        *(k + 1 for k in bra + ket),
                        spin,
                        *map(float, columns(species, orbits, spin, element(species, orbits, spin))),
                    )
                )
    return [*records, (len(ones), *methods[0]), *ones, (len(twos), *methods[1]), *twos]


def snt(**options):
    return "! a comment\n" + "".join(" ".join(map(repr, record)) + "\n" for record in snt_records(**options))


def snt_binary(**options):
    def layout(record):
        return "<5h3f" if len(record) == 8 else "<" + "".join("d" if isinstance(x, float) else "q" for x in record)

    return b"".join(struct.pack(layout(record), *record) for record in snt_records(**options))


def _blocks(shells):
    return [
        (*bra, *ket)
        for bra, ket in combinations_with_replacement(list(combinations_with_replacement(shells, 2)), 2)
        if spins(*bra, *ket)
    ]


def antoine(energies, shells=(5, 3, 4), switch=1):
    names = [1000 * n + 100 * l + j for n, l, j in ORBITS]
    lines = ["a title", f"{len(energies)} {len(shells)} " + " ".join(str(names[a]) for a in shells)]
    lines += [" ".join(str(row[a]) for a in shells) for row in energies] + [f"{switch} 8 8 0.3"]
    for block in _blocks(shells):
        lines.append(f"0 1 {' '.join(str(names[a]) for a in block)} {spins(*block)[0]} {spins(*block)[-1]}")
        lines += [" ".join(str(jt(*block, spin, isospin)) for spin in spins(*block)) for isospin in (0, 1)]
    return "\n".join(lines) + "\n"


def taurus(kind, one=lambda a, b: 0.0, shells=(2, 0, 5, 1, 4, 3)):
    """The texts of .sho, .01b and .2b."""
    sho = f"a title\n{kind}\n6 {' '.join(str(NAMES[a]) for a in shells)}\n0 0\n2 {HW}\n"
    ones = [f"{NAMES[a]} {NAMES[b]} {one(a, b)} {one(a, b)}" for a, b in product(shells, repeat=2) if one(a, b)]
    lines, columns = ["a title"], [(0, 0, 0, 0), (0, 1, 0, 1), (0, 1, 1, 0), (1, 0, 0, 1), (1, 0, 1, 0), (1, 1, 1, 1)]
    for block in _blocks(shells):
        lines.append(f"0 5 {' '.join(str(NAMES[a]) for a in block)} {spins(*block)[0]} {spins(*block)[-1]}")
        lines += [" ".join(f"{element(species, block, spin):.10f}" for species in columns) for spin in spins(*block)]
    return {"sho": sho, "01b": "\n".join(["a title", "0.0", *ones, ""]), "2b": "\n".join([*lines, ""])}


def orbit_file(kind, shells=(4, 5, 3)):
    """NuShellX's `t` and `pn`, or BIGSTICK's `iso`, `pnw` and `wpn`."""
    count, orbits = len(shells), [ORBITS[a] for a in shells] * (1 + (kind in ("pn", "wpn")))
    if kind in ("t", "pn"):
        head = ["16 8", len(orbits), f"1 {count}" if kind == "t" else f"2 {count} {count}"]
        rows = [f"{k if kind == 'pn' else 1} {n + 1} {l} {j}" for k, (n, l, j) in enumerate(orbits, 1)]
    else:
        head, rows = [count], [f"{n}.0 {l}.0 {j / 2} 2" + (" 2" if kind == "pnw" else "") for n, l, j in orbits]
    return "\n".join(map(str, ["! a comment", kind, *head, *rows, ""]))


def nushell(form, energies, shells=(4, 5, 3), scaling="16.0 18.0 0.3"):
    """`iso`; `upn`, with a line for each T; or `xpn`, with normalised proton-neutron elements."""
    rows, count = [], len(shells)
    pairs = list(combinations_with_replacement(range(count), 2))

    def add(labels, offsets, isospin, value):
        orbits = [shells[k] for k in labels]
        rows.extend(
            f"{' '.join(str(k + 1 + x) for k, x in zip(labels, offsets, strict=True))} {spin} {isospin} {v!r}"
            for spin in spins(*orbits)
            if (v := float(value(orbits, spin)))
        )

    for bra, ket in combinations_with_replacement(pairs, 2):
        add(ket + bra, [0] * 4, 1, lambda o, spin: jt(*o, spin, 1))
        if form == "iso":
            add(bra + ket[::-1], [0] * 4, 0, lambda o, spin: jt(*o, spin, 0))
        else:
            add(bra + ket, [count] * 4, 1, lambda o, spin: jt(*o, spin, 1))
    for bra, ket in combinations_with_replacement(list(product(range(count), repeat=2)), 2) if form != "iso" else ():
        if form == "xpn":
            add(bra + ket, [0, count] * 2, 1, lambda o, spin: element((0, 1, 0, 1), o, spin))
        for isospin in (0, 1) if form == "upn" else ():
            add(bra + ket, [0, count] * 2, isospin, lambda o, spin, t=isospin: jt(*o, spin, t))
    head = " ".join(str(energies[a]) for a in shells * (1 + (form != "iso")))
    return "\n".join(["! a comment", f"{-len(rows) if scaling else len(rows)} {head} {scaling}", *rows, ""])
