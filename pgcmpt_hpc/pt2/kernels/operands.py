"""The amplitudes that a rank fetches of one member of a vacuum."""

import numpy as np

from ...common.arrays import Array
from ...interaction.twobody import pair_index
from ..space.amplitudes import Layout
from ..space.monomials import crossed
from .external import AmplitudeRequest, ExternalAmplitudes, OrbitRun
from .indices import excitations
from .spectators import CoupledAmplitudes


def _singles(request: AmplitudeRequest, species: int) -> Array:
    """The places of a determinant's a[y, k] among the fetched."""
    y, k = request.layout.external.sets[species], request.layout.active.sets[species]
    if not (len(y) and len(k)):
        return np.zeros((len(y), len(k)), dtype=int)
    externals, which = crossed(y[None], np.arange(len(k), dtype=np.int16)[None])
    place = request.add((1 - species, species), externals[None], k[None], which)
    return np.arange(place.start, place.stop).reshape(len(y), len(k))


class Operand:
    """A rank's part of the amplitudes of one member, in the arrangements that the three kinds of term need.

    Its `excitations` come first, led by the vacuum; all of them if it stays `on_states` against any vacuum.
    """

    def __init__(
        self, layout: Layout, on_states: bool, runs: tuple[OrbitRun, ...], group_rank: int, group_size: int
    ) -> None:
        request, spaces = AmplitudeRequest(layout), (layout.shapes[0].space, layout.shapes[1].space)
        for item in excitations(layout, on_states):
            request.add(*item)
        self.layout = layout
        self.runs = {run: ExternalAmplitudes(request, run) for run in runs if layout.shapes[run.nucleon[0]].outside}
        self.singles = [_singles(request, s) for s in (0, 1) if all(shape.balanced for shape in layout.shapes)]
        self.coupled = CoupledAmplitudes(request, pair_index(spaces), group_rank, group_size)
        self.request = request.joined()
