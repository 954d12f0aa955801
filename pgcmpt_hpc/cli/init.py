"""pgcmpt init"""

import argparse
from pathlib import Path

from ..common.nucleus import Nucleus
from ..errors import InputError
from ..storage.files import write_atomically

_TEMPLATE = """\
# Energies are in MeV and lengths in fm. Paths are relative to this file. All keys: docs/input.md

[nucleus]
name = "{name}"

[interaction]
builtin = "brink-boeker"   # a model force, which needs no file; for a chiral one, put in its place:
# file = "vnn.me2j.gz"
# three_body = "v3n.me3j.gz"   # its three-body partner, or a NO2B file
# e3max = 12                   # a lower cut on e1 + e2 + e3 than that file's
# density = "spherical-hf"     # of the rank reduction; or "oscillator", "pgcm"
emax = {emax}                   # oscillator shells 2n + l up to this
hw = {hw}                  # the oscillator energy

[vacua]
beta2 = [-0.2, 0.2]        # constrained HFB vacua; or q20, in fm^2
# beta3 = 0.2              # breaks parity, which gives the states 1-, 3-, ...
# gamma = 20.0             # triaxial, in degrees; beta2 is then the total
{blocked}minimum = true             # add the lowest unconstrained vacuum
method = "hfb"             # "vap" varies after number projection, and keeps the pairing

[states]
list = {states:19} # J, parity and index, or ground; [] stops after the vacua

[pt2]
enabled = {pt2}
shift = 10.0               # imaginary; a list shows how E(2) depends on it
tolerance = 0.01           # on E(2)

[observables]
charges = [1.0, 0.0]       # of proton and neutron
"""


def init(options: argparse.Namespace) -> int:
    try:
        nucleus = Nucleus.parse(options.nucleus)
    except ValueError as error:
        raise InputError(str(error)) from None
    path: Path = options.output or Path(f"{nucleus.name}.toml")
    if path.exists():
        raise InputError(f"{path} exists already; choose another --output")
    # The least space with room above the occupied shells
    emax = next(e for e in range(2, 20) if (e + 1) * (e + 2) * (e + 3) // 3 >= 1.6 * max(nucleus.numbers))
    hw = round(45 * nucleus.mass ** (-1 / 3) - 25 * nucleus.mass ** (-2 / 3))
    pt2 = "true" if emax <= 3 else "false            # a large job: see `pgcmpt estimate` before turning it on"
    entry = '["3/2+"]' if nucleus.mass % 2 else '["3/2+,-1/2+"]'
    blocked = f"# blocked = {entry:14} # K and parity of each odd nucleon; by default the lowest is found\n"
    kind = (
        {"states": '["0+1", "2+1"]', "blocked": ""}
        if nucleus.even_even
        else {"states": '["ground"]', "blocked": blocked}
    )
    write_atomically(path, _TEMPLATE.format(name=nucleus.name, emax=emax, hw=float(hw), pt2=pt2, **kind))
    print(f"Wrote {path}. Run it with: pgcmpt run {path}")
    return 0
