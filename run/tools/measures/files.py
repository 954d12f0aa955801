"""Reading interactions, and the rank reduction."""

import tracemalloc
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from measures.bench import TEAM, THREE_BODY, Bench, Row, least_time
from pgcmpt_hpc.basis.orbits import Space
from pgcmpt_hpc.config.schema import InteractionKeys
from pgcmpt_hpc.formats import me2j
from pgcmpt_hpc.formats.threebody.layout import Layout
from pgcmpt_hpc.inputs.interaction import load_interaction, write_hdf5
from pgcmpt_hpc.interaction.threebody.elements import ISOSPINS, Cuts


def reading(bench: Bench) -> Iterator[Row]:
    generated, space = bench.scratch / "generated_hw16_emax9.me2j", Space.oscillator(9)
    with generated.open("w") as file:
        file.write("generated\n")
        for (a, b, c, d), spin in me2j.labels(space, 18):
            allowed = ~((a == b) | (c == d))[:, None] | ((spin[:, None] + [0, 1, 1, 1]) % 2 == 1)
            np.savetxt(file, allowed * np.random.default_rng(0).normal(size=allowed.shape), "%15.8f")
    for path, emax in ((Path(bench.two_body(6)["file"]), 6), (generated, 9)):
        stored = bench.scratch / f"{emax}.h5"
        write_hdf5(TEAM, stored, load_interaction(TEAM, InteractionKeys(path)))
        for name, source in (("text", path), ("HDF5", stored)):
            seconds = least_time(lambda source=source: load_interaction(TEAM, InteractionKeys(source)))
            tracemalloc.start()
            load_interaction(TEAM, InteractionKeys(source))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield (
                f"Reading emax = {emax} ({me2j.value_count(emax):,} values) as {name}",
                seconds,
                f"s, {peak / 2**20:.0f} MiB",
            )


def _generated_me3j(folder: Path, e3max: int) -> Path:
    """Small random values, with the zeros and the symmetry that a reader checks."""
    layout, random = Layout(Cuts(8, 16, e3max), False), np.random.default_rng(0)
    fields = np.array([f"{value:16.8f}" for value in (0, *random.normal(size=999) / 300)], dtype="S16")
    path, (t_bra, t_ket, _) = folder / f"generated_hw16_ms8_16_{e3max}.me3j", np.transpose(ISOSPINS)
    with path.open("wb") as file:
        file.write(b"generated\n")
        for first, last in pairwise(layout.chunks):
            labels = layout.labels(np.arange(first, last))
            chosen = random.integers(1, 1000, (len(labels.block), 4))[:, [0, 1, 1, 2, 3]]
            for side, spin, isospin in ((labels.bra, labels.spins[0], t_bra), (labels.ket, labels.spins[1], t_ket)):
                same = (layout.rows[0, side] == layout.rows[1, side])[labels.block, None]
                chosen *= ~(same & ((spin[:, None] + isospin) % 2 == 0))
            chosen[(labels.bra == labels.ket)[labels.block], 1:3] = 0
            file.write(np.char.add(fields[chosen.ravel()].view("S80"), b"\n").tobytes())
    return path


def three_body(bench: Bench) -> Iterator[Row]:
    """20Ne at emax = 8 on two ranks, from the text files to the reduced Hamiltonian and its mean fields."""
    for path in (bench.file(THREE_BODY), _generated_me3j(bench.scratch, 11)):
        tables = {"nucleus": {"name": "Ne20"}, "interaction": bench.two_body(8) | {"three_body": str(path)}}
        found = bench.run_tables(tables | {"vacua": {"starts": 1, "pairing": 0}, "states": {"list": []}}, 2)
        count = Layout(Cuts(*found["hamiltonian"]["three_body"]["file_cuts"]), False).count
        yield (
            f"Reduction for 20Ne, emax = 8, {count:,} values",
            found["timings"]["stages"]["Hamiltonian"]["seconds"],
            "s",
        )
        yield "  memory of both ranks", sum(found["timings"]["peak_memory"]) / 1024, "GiB"
