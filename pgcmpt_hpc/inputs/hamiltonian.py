"""Rank 0 builds the Hamiltonian, and each node keeps one copy."""

from dataclasses import replace

import numpy as np

from ..config.schema import Config
from ..interaction.hamiltonian import hamiltonian_for
from ..interaction.model import Hamiltonian, Interaction
from ..interaction.multipoles import Force
from ..interaction.pandya import fill_particle_hole, particle_hole_size
from ..parallel.team import Team


def shared(team: Team, own: Hamiltonian | None) -> Hamiltonian:
    """Rank 0's Hamiltonian on all ranks."""
    found = team.agreed(own and replace(own, two_body=np.zeros(0)))
    assert found
    return replace(found, two_body=team.share(own.two_body if own else None, found.index.size))


def hamiltonian_from(team: Team, config: Config, interaction: Interaction | None) -> Hamiltonian:
    """The `interaction` is that of rank 0."""
    with team.together():
        own = hamiltonian_for(interaction, config.nucleus, config.interaction.lawson or 0.0) if interaction else None
    return shared(team, own)


def shared_force(team: Team, hamiltonian: Hamiltonian) -> Force:
    copy = team.windows.allocate(particle_hole_size(hamiltonian.index))
    with team.together():
        fill_particle_hole(hamiltonian, copy.values, copy.holders.rank, copy.holders.size)
    return Force(hamiltonian, copy.values)
