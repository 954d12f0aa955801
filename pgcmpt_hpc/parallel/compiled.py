"""Loading the compiled library on many ranks, of which as few as possible compile."""

from ..compiled import library
from .team import Team


def load_compiled(team: Team) -> None:
    """Collective. Rank 0 goes first, for all that share its cache; then one rank of each node, for the others."""
    team.on_root(lambda: library.built(library.own_level()))
    with team.together():
        path = library.built(library.own_level()) if team.node.rank == 0 else None
    path = team.node.bcast(path)
    with team.together():
        library.load(path)
