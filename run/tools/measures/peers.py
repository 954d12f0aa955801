"""Against TAURUS, whose executables the user gives."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import taurus_peer

from measures.bench import TEAM, Bench, Row
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.meanfield.constraints import Point
from pgcmpt_hpc.meanfield.search import Search
from pgcmpt_hpc.stages.hamiltonian import shared_hamiltonian

_MIXED: list[tuple[str, list[str], dict[str, Any]]] = [
    ("Mg24", ["0+1", "2+1", "2+2", "3+1", "4+1"], {"q20": [12.0, 15.0], "gamma": [25.0, 10.0], "pairing": 0.0}),
    ("Ne22", ["0+1", "2+1", "2+2", "3+1"], {"q20": 10.0, "gamma": 20.0, "pairing": 1.3}),
    ("Na23", ["1/2+1", "3/2+1", "5/2+1", "7/2+1"], {"blocked": ["1/2+", "3/2+"], "q20": 10.0}),
    ("Mg25", ["1/2+1", "3/2+1", "5/2+1", "5/2+2", "7/2+1"], {"gamma": 20.0, "pairing": 0.0}),
    ("Na22", ["1+1", "3+1", "4+1"], {"blocked": ["3/2+,3/2+", "3/2+,-3/2+"], "pairing": 0.0}),
]


_NATIVE = [
    ("Mg24", "valence/usdb.sho", "valence/usdb.sho", "2+1"),
    ("Mg24", "valence/usdb.snt", "valence/usdb.sho", "0+1"),
    ("Ne20", "chiral/ne20_emax2.sho", "chiral/ne20_emax2.sho", "0+1"),
]
_STAGES = ("Hamiltonian", "PGCM kernels", "Observables")  # that do the work of TAURUS_pav


def taurus(bench: Bench) -> Iterator[Row]:
    vap, pav, config = bench.options.taurus_vap, bench.options.taurus_pav, load(bench.input("ne20_emax4"))
    if not (vap and pav):
        yield "Against TAURUS", "skipped", "give --taurus-vap and --taurus-pav"
        return
    h, folder, theirs, ours = shared_hamiltonian(TEAM, config), bench.scratch, 0.0, 0.0
    taurus_peer.write_type_3(h, folder / "h")
    for q20 in (-6.0, 12.0, 20.0):
        start = time.process_time()
        search = Search(Force(shared_hamiltonian(TEAM, config)), Point((("q20", q20),)), False)
        energy = search.from_start(0, 0)[0].energy
        ours += time.process_time() - start
        seconds, text = taurus_peer.hfb(vap, folder, h.numbers, q20)
        theirs += seconds
        other = float(re.findall(r"Full H +(?:\S+ +)*(\S+)\n", text)[-1])
        yield f"  HFB at q20 = {q20:g}: our energy less TAURUS's", energy - other, "MeV"
    yield (
        f"Constrained HFB, emax = 4: {theirs:.1f} s of TAURUS_vap over {ours:.2f} s",
        theirs / ours,
        "times",
    )
    grid = {"pt2.enabled": False, "projection.beta_points": 16, "projection.gauge_points": 7}
    found = bench.run("ne20_emax4", 1, grid | {"run.wave_functions": "text"})
    files = sorted(found["folder"].rglob("vacuum*.txt"))
    theirs, stages = taurus_peer.all_pairs(pav, folder, files, h.numbers, 16, 7), found["timings"]["stages"]
    ours = sum(stages[name]["cpu_seconds"] for name in _STAGES)
    yield (
        f"PGCM kernels, 16 x 7 points: {theirs:.1f} s of TAURUS_pav over {ours:.2f} s",
        theirs / ours,
        "times",
    )


def _exported(bench: Bench, tables: dict[str, Any]) -> tuple[dict[str, Any], list[Path], tuple[int, int]]:
    """Our results, and the vacua and the Hamiltonian as TAURUS reads them."""
    found = bench.run_tables(tables | {"pt2": {"enabled": False}, "run": {"wave_functions": "text"}}, 1)
    h = shared_hamiltonian(TEAM, load(tables))
    taurus_peer.write_type_3(h, found["folder"] / "h")
    return found, sorted(found["folder"].rglob("vacuum*.txt")), h.numbers


def taurus_triaxial(bench: Bench) -> Iterator[Row]:
    """One vacuum of 24Mg with itself at emax = 4, on one grid, which is coarse to keep TAURUS short."""
    if not (pav := bench.options.taurus_pav):
        yield "Triaxial kernels against TAURUS", "skipped", "give --taurus-pav"
        return
    force = {"file": str(load(bench.input("ne20_emax4")).interaction.file)}
    for kind, pairing, gauge, points in (("determinant", 0.0, 1, 8), ("paired", 4.0, 3, 6)):
        vacua = {"beta2": 0.45, "gamma": 15.0, "pairing": pairing, "starts": 1}
        grid = {"beta_points": points, "azimuth_points": points, "gauge_points": gauge}
        found, files, numbers = _exported(
            bench, {"nucleus": {"name": "Mg24"}, "interaction": force, "vacua": vacua, "projection": grid}
        )
        assert all(found["vacua"][0]["paired"]) == bool(pairing)
        ours = sum(found["timings"]["stages"][name]["cpu_seconds"] for name in _STAGES)
        theirs = taurus_peer.all_pairs(pav, found["folder"], files, numbers, points, gauge, points)
        name = f"Triaxial {kind}, {points}^3 x {gauge}^2 points: {theirs:.0f} s of TAURUS_pav over {ours:.2f} s"
        yield name, theirs / ours, "times"


def taurus_files(bench: Bench) -> Iterator[Row]:
    """TAURUS_pav on the interaction files of the field as they are, and on the wave functions that we write."""
    if not (pav := bench.options.taurus_pav):
        yield "Our wave functions in TAURUS", "skipped", "give --taurus-pav"
        return
    data = bench.options.forces
    for name, ours, theirs, state in _NATIVE:
        shells = {} if ours == theirs else {"taurus_shells": [205, 1001, 203]}
        tables = {"nucleus": {"name": name}, "interaction": {"file": str(data / ours)}, "states": {"list": [state]}}
        tables |= {
            "vacua": {"starts": 2, "grow": 0},
            "pt2": {"enabled": False},
            "run": {"wave_functions": "text"} | shells,
        }
        found, numbers = bench.run_tables(tables, 1), shared_hamiltonian(TEAM, load(tables)).numbers
        for path in (data / theirs).parent.glob(f"{Path(theirs).stem}.*"):
            (found["folder"] / f"h{path.suffix}").symlink_to(path)
        for side in ("left", "right"):
            (found["folder"] / f"{side}_wf.txt").symlink_to(found["folder"] / "vacuum1.txt")
        energy = taurus_peer.projected_energy(pav, found["folder"], numbers, int(state.split("+")[0]))
        gap = found["states"][0]["e_pgcm"] - energy
        yield (
            f"{name} {state} from {Path(ours).name}: the difference from TAURUS_pav with {Path(theirs).name}",
            gap,
            "MeV",
        )


def taurus_mix(bench: Bench) -> Iterator[Row]:
    """Our vacua with USDB, through TAURUS_pav and TAURUS_mix. Those print three decimals."""
    pav, mix = bench.options.taurus_pav, bench.options.taurus_mix
    if not (pav and mix):
        yield "The PGCM against TAURUS", "skipped", "give --taurus-pav and --taurus-mix"
        return
    force = {"file": str(bench.file("usdb.snt")), "hw": 12.6}
    for name, states, vacua in _MIXED:
        tables = {"nucleus": {"name": name}, "interaction": force, "vacua": vacua | {"starts": 2, "grow": 0}}
        found, files, numbers = _exported(
            bench, tables | {"states": {"list": states}, "observables": {"charges": [1.0, 0.0]}}
        )
        taurus_peer.all_pairs(pav, found["folder"], files, numbers, 14, 5, 20)
        theirs = taurus_peer.mixing(mix, found["folder"], numbers)
        for key, unit in (("e_pgcm", "MeV"), ("q_spectroscopic", "e fm^2"), ("magnetic_moment", "mu_N")):
            worst = max(abs((state[key] or 0) - theirs[state["label"], key]) for state in found["states"])
            yield f"{name}, {len(states)} states: the largest difference from TAURUS in {key}", worst, unit
        for kind in ("E2", "M1"):
            lines = [item for item in found["transitions"] if item["multipole"] == kind]
            worst = max(abs(item["b"] - theirs.get((item["from"], item["to"], kind), 0)) for item in lines)
            yield (
                f"  in {len(lines)} B({kind}) of up to {max(item['b'] for item in lines):.3g}",
                worst,
                lines[0]["unit"],
            )
