"""The PGCM kernels: one turn, many determinants, and many paired vacua."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from measures.bench import TEAM, Bench, Row, least_time
from measures.jobs import job
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.formats.wavefunction import wave_function_bytes
from pgcmpt_hpc.inputs.vacua import grid_rule
from pgcmpt_hpc.interaction.model import Hamiltonian
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.meanfield.symmetry import SIGNATURE, Symmetry
from pgcmpt_hpc.meanfield.vacuum import Bogoliubov, Vacuum
from pgcmpt_hpc.pgcm.basis import BasisVacuum, ProjectedBasis
from pgcmpt_hpc.projection.spreads import Spread
from pgcmpt_hpc.stages.hamiltonian import shared_hamiltonian


def random_determinant(h: Hamiltonian, seed: int) -> Vacuum:
    """Triaxial and time-even."""
    random, parts = np.random.default_rng(seed), []
    for space, number in zip(h.spaces, h.numbers, strict=True):
        frame = Symmetry(True, SIGNATURE).of(space)
        orbitals = np.linalg.qr(random.normal(size=(len(frame), number // 2)))[0]
        parts.append(Bogoliubov.from_densities(frame, orbitals @ orbitals.T, np.zeros((len(frame),) * 2)))
    return parts[0], parts[1]


def turn(bench: Bench) -> Iterator[Row]:
    """With the sums over the turns for every J up to 8."""
    config = load(bench.tables("mg24_determinants"))
    h = shared_hamiltonian(TEAM, config)
    force, vacua = Force(h), [random_determinant(h, seed) for seed in (0, 1)]
    basis = ProjectedBasis(
        grid_rule(config, h.numbers, vacua), 8, [BasisVacuum(x, Spread.of(x, h.numbers)) for x in vacua]
    )
    pair = basis.missing()[1]
    seconds = least_time(lambda: pair.elements(force), 20)
    yield "Norm and H of two triaxial sd-shell determinants, an angle", 1e3 * seconds / len(pair.angles), "ms"


def determinants(bench: Bench) -> Iterator[Row]:
    tables = bench.tables("mg24_determinants")
    h, files = shared_hamiltonian(TEAM, load(tables)), [str(bench.scratch / f"{seed}.txt") for seed in range(100)]
    for seed, name in enumerate(files):
        Path(name).write_bytes(wave_function_bytes(random_determinant(h, seed), seed, False, None))
    yield from job(bench, "mg24_determinants", bench.written(tables | {"vacua": {"files": files}}), {})


def paired(bench: Bench) -> Iterator[Row]:
    yield from job(bench, "ge76_grid", bench.input("ge76_grid"), {})
