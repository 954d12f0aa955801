"""Nuclei and the labels of their states."""

import re
from dataclasses import dataclass

_SYMBOLS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os
Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc
Lv Ts Og"""
ELEMENTS = _SYMBOLS.split()
SPECIES = ("protons", "neutrons")
G_FACTORS = (1.0, 0.0, 5.5856947, -3.8260855)  # of free nucleons: orbital p and n, then spin p and n


@dataclass(frozen=True)
class Nucleus:
    protons: int
    neutrons: int

    @classmethod
    def parse(cls, name: str) -> "Nucleus":
        """Read Ne20, 20Ne, ne-20 or NE20. Raises ValueError with the cause."""
        text = name.strip()
        match = re.fullmatch(r"(?P<symbol>[A-Za-z]{1,2})[-_ ]?(?P<mass>[0-9]{1,3})", text) or re.fullmatch(
            r"(?P<mass>[0-9]{1,3})[-_ ]?(?P<symbol>[A-Za-z]{1,2})", text
        )
        if not match:
            raise ValueError(f"{name!r} is not a nucleus; write it like Ne20 or 20Ne")
        symbol = match["symbol"].capitalize()
        if symbol not in ELEMENTS:
            raise ValueError(f"{name!r} names no chemical element")
        protons = ELEMENTS.index(symbol) + 1
        if int(match["mass"]) < protons:
            raise ValueError(f"{name!r} has fewer nucleons than its {protons} protons")
        return cls(protons, int(match["mass"]) - protons)

    @property
    def numbers(self) -> tuple[int, int]:
        return self.protons, self.neutrons

    @property
    def mass(self) -> int:
        return self.protons + self.neutrons

    @property
    def even_even(self) -> bool:
        return not (self.protons % 2 or self.neutrons % 2)

    @property
    def name(self) -> str:
        if 1 <= self.protons <= len(ELEMENTS):
            return f"{ELEMENTS[self.protons - 1]}{self.mass}"
        return f"Z{self.protons}N{self.neutrons}"

    @property
    def radius(self) -> float:
        """R0 = 1.2 A^(1/3) fm, the length behind beta2, beta3 and rho^2(E0)."""
        return float(1.2 * self.mass ** (1 / 3))


def halved(twice: int) -> str:
    """3/2 for 3, and 2 for 4."""
    return f"{twice}/2" if twice % 2 else str(twice // 2)


@dataclass(frozen=True)
class Level:
    """Of one nucleon: twice its K, and its parity."""

    k: int
    parity: int

    @classmethod
    def parse(cls, text: str) -> "Level":
        match = re.fullmatch(r"([+-]?[0-9]{0,2}[13579])/2([+-])", text.strip())
        if not match:
            raise ValueError(f"{text!r} is not a level; write K and parity, like 3/2+ or -1/2+")
        return cls(int(match[1]), 1 if match[2] == "+" else -1)

    def __str__(self) -> str:
        return f"{self.k}/2{'+' if self.parity > 0 else '-'}"


Sector = tuple[float, int]  # J and parity


def spin_of(twice: int) -> float:
    """An integer J stays an int, as fingerprints have it."""
    return twice / 2 if twice % 2 else twice // 2


@dataclass(frozen=True, order=True)
class Label:
    """A state: its spin, its parity (+1 or -1) and its index from 1 among those.

    With parity 0 it is the level with that index among all J and parities. The first of those is `ground`.
    """

    spin: float
    parity: int
    index: int

    @classmethod
    def parse(cls, text: str) -> "Label":
        if text.strip().lower() == "ground":
            return LOWEST
        plain = re.sub(r"_([0-9]+)\^?([+-])$", r"\2\1", text.strip())  # 2_1+ is 2+1
        match = re.fullmatch(r"([0-9]{1,4})((?<=[13579])/2)?\^?([+-])_?([1-9][0-9]{0,3})?", plain)
        if not match:
            raise ValueError(f"{text!r} is not a state; write J, parity and an index from 1, like 2+1, 2_1+ or 3/2-1")
        return cls(spin_of(int(match[1]) * (1 if match[2] else 2)), 1 if match[3] == "+" else -1, int(match[4] or 1))

    @property
    def twice(self) -> int:
        return round(2 * self.spin)

    @property
    def sector(self) -> Sector:
        return self.spin, self.parity

    def __str__(self) -> str:
        if not self.parity:
            return "ground" if self.index == 1 else f"level {self.index}"
        return f"{halved(self.twice)}{'+' if self.parity > 0 else '-'}{self.index}"


GROUND_STATE = Label(0, 1, 1)  # of an even-even nucleus
LOWEST = Label(0, 0, 1)  # of any other, until the mixing has found it


def sector_name(sector: Sector) -> str:
    return str(Label(*sector, 1))[:-1]
