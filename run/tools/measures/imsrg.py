"""Against imsrg++, whose executable the user gives. The force is EM 1.8/2.0 with e3max = 8."""

import os
import re
import subprocess
import time
from collections.abc import Iterator
from typing import Any

from exact import hamiltonian, lowest_levels

from measures.bench import TEAM, THREE_BODY, Bench, Row
from pgcmpt_hpc.api.recipe import recipe
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.common.progress import Progress

_CUTS = "file2e1max=8 file2e2max=16 file2lmax=8 file3e1max=8 file3e2max=16 file3e3max=8 e3max=8 hw=16"


def _force(bench: Bench) -> dict[str, Any]:
    return {"file": bench.two_body(8)["file"], "three_body": str(bench.file(THREE_BODY))}


def _call(bench: Bench, words: str) -> str:
    force = _force(bench)
    return subprocess.run(
        [bench.options.imsrg, f"2bme={force['file']}", f"3bme={force['three_body']}", *f"{_CUTS} {words}".split()],
        env=os.environ | {"OMP_NUM_THREADS": "2"},
        cwd=bench.scratch,
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def imsrg(bench: Bench) -> Iterator[Row]:
    """Hartree-Fock of 16O at emax = 8 with both forces, on two threads against two ranks."""
    if not bench.options.imsrg:
        yield "Against imsrg++", "skipped", "give --imsrg"
        return
    start = time.perf_counter()
    text = _call(bench, "emax=8 A=16 reference=O16 valence_space=O16 method=HF")
    theirs = time.perf_counter() - start
    found = bench.run_tables({"nucleus": {"name": "O16"}, "interaction": _force(bench), "states": {"list": []}}, 2)
    yield (
        f"16O, Hartree-Fock with 3N: {theirs:.0f} s of imsrg++ over {found['wall']:.1f} s",
        theirs / found["wall"],
        "times",
    )
    yield "  our energy less theirs", found["vacua"][0]["energy"] - float(re.findall(r"EHF = (\S+)", text)[-1]), "MeV"


def _oxygen(bench: Bench, emax: int) -> dict[str, float]:
    """IMSRG(2) with perturbative triples."""
    text = _call(bench, f"emax={emax} A=16 reference=O16 valence_space=O16 perturbative_triples=true flowfile=flow")
    return {"0+1": float(re.findall(r"Perturbative triples:.*-> *(\S+)", text)[-1])}


def _neon(bench: Bench, emax: int) -> dict[str, float]:
    """The valence-space IMSRG(2), and an exact solution in the sd shell."""
    _call(bench, f"emax={emax} A=20 reference=Ne20 valence_space=sd-shell intfile=sd flowfile=flow")
    h = hamiltonian({"nucleus": {"name": "Ne20"}, "interaction": {"file": bench.scratch / "sd.snt"}})
    return {str(label): energy for label, energy in lowest_levels(h, 3, 1).items()}


def error_bars(bench: Bench) -> Iterator[Row]:
    """In spaces beyond an exact solution, with determinants at the shapes of `init`."""
    if not bench.options.imsrg:
        yield "Error bars against imsrg++", "skipped", "give --imsrg"
        return
    for name, method, emax in [("O16", _oxygen, 4), ("Ne20", _neon, 4), ("O16", _oxygen, 6), ("Ne20", _neon, 6)]:
        theirs = method(bench, emax)
        keys = {f"interaction.{key}": value for key, value in (_force(bench) | {"emax": emax}).items()}
        keys |= {"vacua.pairing": 0, "states.list": list(theirs)}
        for state in bench.run_tables(recipe(Nucleus.parse(name), keys, TEAM.comm, Progress(), shapes=True).tables, 2)[
            "states"
        ]:
            label = state["label"]
            yield f"{name} {label}, emax = {emax}: the IMSRG's energy", theirs[label], "MeV"
            yield "  PGCM less that", state["e_pgcm"] - theirs[label], "MeV"
            yield "  PGCM-PT(2) less that", state["e_total"] - theirs[label], "MeV"
            yield "  its error bar", state["e_total_error"], "MeV"
            if label != "0+1":
                yield "  the excitation energy less theirs", state["ex_total"] - theirs[label] + theirs["0+1"], "MeV"
                yield "  its error bar", state["ex_total_error"], "MeV"
