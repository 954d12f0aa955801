"""Measured binding energies, from AME2020: M. Wang and others, Chin. Phys. C 45, 030003 (2021)."""

from functools import cache
from importlib import metadata

from ..common.nucleus import Nucleus

NO_MASSES = "there are no measured binding energies, since the package periodictable 2 is not installed"
_DALTON = 931.49410242  # MeV, as in AME2020
# In MeV, for the nuclei that AME2020 has measured and periodictable does not list
_UNLISTED = """
O11 34.787  Li13 45.599  Be15 68.115  Ne15 73.031  Be16 68.565  Na17 93.887  Mg19 112.128  B20 88.113  B21 87.203
Ga85 701.553  Te104 848.362  Te105 859.618  Xe108 872.088  Xe109 883.696  Cd131 1075.002  Cd132 1078.327
Hg172 1326.740  Hg174 1348.463  Tl176 1356.597  Pb178 1368.969  Pb179 1378.562  Pb180 1390.626  Po186 1431.446
Po187 1440.796  Po188 1452.235  Po189 1461.184  W191 1514.904  At191 1471.258  At192 1480.268  Re193 1529.320
Rn193 1481.440  Rn194 1492.829  Rn195 1501.575  Fr197 1511.732  Fr198 1520.479  Fr199 1531.357  Ra201 1541.552
Ra202 1552.485  Ac205 1570.885  Ac206 1579.578  Th208 1591.735  Tl211 1645.756  Pa211 1609.802  Pa212 1618.329
Tl213 1654.037  Pb215 1666.839  U215 1638.468  U216 1648.362  Bi217 1677.811  Bi218 1681.396  Po219 1689.220
Np219 1665.423  Po220 1694.709  Np220 1672.457  Po221 1698.270  Po222 1703.629  Np222 1687.800  Np223 1696.487
At224 1713.765  Np224 1703.185  Rn229 1741.688  Am229 1731.828  Fr233 1763.633
"""


@cache
def binding_energies() -> dict[Nucleus, float]:
    """Z m(1H) + N m(n) - m(atom) in MeV. Masses that the evaluation only estimates, marked by #, are left out."""
    try:
        if int(metadata.version("periodictable").split(".")[0]) < 2:  # older masses
            return {}
        from periodictable import elements, mass
    except ImportError:
        return {}
    words = _UNLISTED.split()
    found = {Nucleus.parse(name): float(energy) for name, energy in zip(words[::2], words[1::2], strict=True)}
    for name, value, *_ in (line.split(",") for line in mass.isotope_mass.splitlines()):
        z, a = map(int, name.split("-")[::2])
        if z and "#" not in value:
            parts = z * elements.H[1].mass + (a - z) * elements.n.mass
            found[Nucleus(z, a - z)] = _DALTON * (parts - elements[z][a].mass)
    return found
