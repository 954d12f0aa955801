"""The estimate for an input. What the vacua will be like is read from their files, probed, or assumed."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from ..config.schema import Config
from ..costs.chiral import ChiralCost
from ..costs.estimate import Estimate
from ..costs.model import Model, assumed_model, builtin_spaces, with_growth
from ..costs.three_body import ReductionCost
from ..errors import InputError
from ..formats.builtin import chiral_three_body
from ..formats.threebody.hdf5 import open_hdf5
from ..formats.threebody.source import Source
from ..inputs.three_body import CACHED_VALUES, Reducer, ThreeBody
from ..inputs.vacua import grid_rule, points, read_files
from ..interaction.model import Hamiltonian
from ..interaction.multipoles import Force
from ..meanfield.images import axial_if_possible
from ..meanfield.search import Search
from ..meanfield.vacuum import with_common_parity
from ..meanfield.window import windowed
from ..parallel import machine
from ..parallel.team import Team
from ..projection.spreads import Spread
from ..storage.cached import force_path
from .hamiltonian import shared_hamiltonian

_PROBED_STATES = 168  # up to emax = 6, one search takes a second or two
_PROBES = 3


def _three_body(config: Config, h: Hamiltonian) -> ThreeBody | None:
    if force := chiral_three_body(config.interaction):
        with suppress(InputError):  # the run will mend the cache
            return ThreeBody.of(open_hdf5(force_path(force.recipe)), force.content, h)
    return ThreeBody.open(config.interaction, h, keyed=False) if config.interaction.three_body else None


def _reduced(team: Team, h: Hamiltonian, force: ThreeBody) -> Hamiltonian:
    """Only if it is small. It changes the pairing of the vacua that are probed."""
    if force.source.values > CACHED_VALUES or h.spaces[0].size > _PROBED_STATES:
        return h
    reducer = Reducer(team, h, force)
    return reducer.reduce(reducer.spherical_hf()[0], None)[0]


def _may_pair(config: Config) -> bool:
    keys = config.vacua
    return bool(keys.files or keys.method == "vap" or not keys.pairing or any(keys.pairing))


def model_of(config: Config) -> Model:
    """A built-in force is computed only for a probe, which leaves it in the cache, and its three-body part never."""
    keys, spaces, team = config.interaction, builtin_spaces(config), Team(MPI.COMM_SELF)
    uncached, own = ChiralCost.of(keys), chiral_three_body(keys)
    source = Source(path=Path(), form="", cuts=own.cuts, hw=own.hw, values=own.values, chunks=0) if own else None
    unprobed = spaces and (spaces[0].size > _PROBED_STATES or uncached.three_body or not config.vacua.count)
    if spaces and unprobed and not keys.three_body:
        named = assumed_model(config, spaces, config.nucleus.numbers, no_core=True, paired=_may_pair(config))
        model = with_growth(named, spaces)
    else:
        h = shared_hamiltonian(team, config)
        if force := _three_body(config, h):
            h, source = _reduced(team, h, force), force.source
        model = with_growth(_probed(config, h), h.spaces)
    reduction = ReductionCost(source, keys.density or "spherical-hf") if source else None
    return replace(model, reduction=reduction, chiral=ChiralCost.of(keys))


def _probed(config: Config, h: Hamiltonian) -> Model:
    wanted, vacua = (
        list(dict.fromkeys(points(config, h, config.labels))),
        [item.vacuum for item in read_files(config, h)],
    )
    if wanted and max(space.size for space in h.spaces) > _PROBED_STATES:
        return assumed_model(config, h.spaces, h.numbers, h.no_core, _may_pair(config))
    chosen = np.unique(np.linspace(0, len(wanted) - 1, min(_PROBES, len(wanted))).round().astype(int))
    axial = np.array([point.axial for point in wanted], dtype=bool)
    chosen = np.union1d(chosen, np.unique(axial, return_index=True)[1])
    if wanted:
        force = Force(h)
        probed = [
            axial_if_possible(
                Search(force, wanted[i], config.vacua.method == "vap").from_start(config.vacua.seed, 0)[0].vacuum
            )
            for i in chosen
        ]
        vacua += [
            probed[np.argmin(abs(chosen - i) + len(wanted) * (axial[chosen] != axial[i]))] for i in range(len(wanted))
        ]
    if window := config.vacua.window:
        cut = {vacuum: (windowed(vacuum[0], window), windowed(vacuum[1], window)) for vacuum in vacua}
        vacua = [cut[vacuum] for vacuum in vacua]
    spreads = [Spread.of(vacuum, h.numbers) for vacuum in dict.fromkeys(vacua)]
    vacua = with_common_parity(vacua)
    basis = f"from one start at {len(chosen)} of them" if wanted else "from their files"
    return Model(config, vacua, grid_rule(config, h.numbers, vacua), spreads, h.no_core, basis)


class Forecast:
    """At this machine's BLAS speed on one core."""

    def __init__(self, config: Config) -> None:
        with threadpool_limits(1):
            self.model, self.speed = model_of(config), machine.core_speed()
        self.memory = machine.node_memory() if config.run.memory is None else config.run.memory * 2**30

    def on(self, ranks: int) -> Estimate:
        room = self.memory / min(ranks, os.cpu_count() or 1)
        return self.model.estimate(ranks, self.speed, room)

    def ranks_for(self, seconds: float) -> int:
        """The least power of two that ends in this time, or else the largest that is useful."""
        ranks, most = 1, self.model.useful_ranks(self.speed)
        while ranks < most and self.on(ranks).seconds > seconds:
            ranks *= 2
        return ranks
