"""Dimensions, memory and time of a job that has not run, and the refusal of one that cannot fit."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np

from ..basis.orbits import Space, Spaces
from ..common.nucleus import Label, Sector
from ..common.words import counted
from ..config.schema import Config
from ..errors import InputError
from ..formats.checks import check_size
from ..growth.stopping import expected_size, size_without_a_core
from ..inputs.vacua import grid_rule, highest_spin
from ..interaction.twobody import element_count
from ..meanfield.blocking import blocked
from ..meanfield.symmetry import AXIAL, SIGNATURE, Symmetry
from ..meanfield.vacuum import Bogoliubov, QuantumNumbers, Vacuum
from ..meanfield.window import windowed
from ..parallel.vectors import index_trouble
from ..pgcm.leading import MOST_GROWN_LEADING
from ..projection.grids import QUICK, GridRule
from ..projection.spreads import Spread
from ..pt2.space.first_order import FirstOrderSpace
from .chiral import NOTHING, ChiralCost
from .estimate import Estimate, Pt2Estimate
from .growth import SPEED, growth_symmetry, growth_turns, turn_in_growth, turns_of_a_pair
from .kernels import basis_memory, turn_cost
from .memory import BASE, automatic, check_assembled, gib, kept_bytes
from .second_order import Resources, amplitudes_of, expected_steps, first_refinement, resources
from .three_body import PGCM_STEPS, ReductionCost

_SLACK = 1.4  # measured over modelled time of a product, when all cores share the memory bus
_BORDER = 0.6  # N and F between the vacua that do not lead, for one state, against the PGCM and its observables
_SERIAL = 0.03  # the share of a growth that more ranks do not shorten
_START_SECONDS = 1.5
_GROWTH_CALLS, _STATE_CALLS = 1.2e10, 2e10  # the interpreter's part of each grown vacuum, and of each state's PT(2)
_COPY = 3.0  # doubles for each element, in the force in both couplings
_LATENCY, _BANDWIDTH = 2e-6, 1e10  # seconds and bytes a second, of a typical interconnect


def stand_in(
    spaces: Spaces, numbers: tuple[int, int], paired: bool, symmetry: Symmetry, window: float | None
) -> Vacuum:
    """A vacuum with the labels of a real one, which is all that a count needs."""

    def part(s: int) -> Bogoliubov:
        space, pairs, frame = spaces[s], numbers[s] // 2, replace(symmetry, time_even=True).of(spaces[s])
        place = np.argsort(np.argsort(space.orbit[: space.half], kind="stable"))
        even = Bogoliubov(frame, np.diag(1.0 * (place >= pairs)), np.diag(1.0 * (place < pairs)), place < pairs)
        if paired and 1 < numbers[s] < space.size - 1:
            # A fit to 22Ne: a window of 3e-4 leaves 26 and 30 states.
            angle = np.where(place < (pairs + 8.5 * (3e-4 / window) ** 0.35 if window else space.half), 1.0, 0)
            even = Bogoliubov(frame, np.diag(np.cos(angle)), np.diag(np.sin(angle)))
        if symmetry.time_even:
            return even
        return windowed(blocked(even, int(np.argmax(place == pairs)) if numbers[s] % 2 else None), 1e-9)

    return part(0), part(1)


def _start_cost(vacuum: Vacuum, elements: int) -> float:
    """Of one start of a search, with so many elements of the force. Determinants have no pairing field."""
    symmetry, states = vacuum[0].symmetry, vacuum[0].space.size
    axial_and_even = 8e9 + (5e3 if all(part.slater for part in vacuum) else 1.2e4) * elements
    return axial_and_even * (1 if symmetry.time_even else 8) * (1 if symmetry.period == AXIAL else 2 + states / 70)


def typical_spread(mass: int, triaxial: bool = False) -> Spread:
    """A well-deformed vacuum with ordinary pairing."""
    pairs = np.array([0.7, 0.28, 0.02, 1e-4, 2e-6, 1e-9, 1e-13, 0, 0, 0])
    spin, k = (np.exp(-(np.arange(200.0) ** 2) / (width * mass)) / 4 for width in (1.2, 0.35))
    return Spread(spin, (pairs, pairs), k=k if triaxial else k[:0])


@dataclass(frozen=True, eq=False)
class Model:
    config: Config
    vacua: list[Vacuum]
    rule: GridRule
    spreads: list[Spread]
    no_core: bool
    basis: str = ""  # where the vacua come from, unless they are those of a run
    reduction: ReductionCost | None = None
    grown: int = 0  # the last so many vacua
    chiral: ChiralCost = NOTHING

    @property
    def spaces(self) -> Spaces:
        return self.vacua[0][0].space, self.vacua[0][1].space

    @property
    def steps(self) -> int:
        spherical = all(spread.spin[0] > 1 - 1e-6 for spread in self.spreads)
        keys = self.config.pt2
        steps = expected_steps(self._space, spherical, keys.tolerance, self.grown > 0, self.no_core)
        return min(steps, keys.max_iterations)

    @cached_property
    def _sectors(self) -> list[Sector]:
        """Of the states. Those that are asked for by their order take the K and the parity of the last vacuum.

        Their J is at least 1 for the lowest, and 2 for a later one; or 3/2 and 5/2.
        """
        last, odd = QuantumNumbers.of(self.vacua[-1]), self.config.nucleus.mass % 2

        def guess(label: Label) -> Sector:
            return max(abs(last.k), 2 * min(label.index, 2) + odd) / 2, last.parity or 1

        return [label.sector if label.parity else guess(label) for label in self.config.labels]

    @cached_property
    def _counts(self) -> list[tuple[int, ...]]:
        """The members of each vacuum in each state. Only the run's own vacua have a K and a parity to trust."""
        grid, known = self.rule.for_vacua(self.spreads, 0), cache(QuantumNumbers.of)

        def count(numbers: QuantumNumbers, sector: Sector) -> int:
            if self.basis:
                numbers = replace(numbers, parity=0, k=numbers.k if numbers.period else numbers.k % 2)
            return int(grid.components(numbers, sector).shape[1])

        found = [tuple(count(known(vacuum), sector) for vacuum in self.vacua) for sector in self._sectors]
        return [counts if any(counts) else (1,) * len(self.vacua) for counts in found] or [(1,) * len(self.vacua)]

    @cached_property
    def _space(self) -> FirstOrderSpace:
        """Of the dearest state, on its leading vacua.

        With a core, growth leaves so little variance that one of its vacua leads. Without one, as many as may do so.
        """
        of_grown = MOST_GROWN_LEADING if self.no_core else 1
        leading = self.config.pt2.leading or len(self.vacua) - self.grown + of_grown
        counts = max(self._counts, key=sum)
        last = np.flatnonzero(counts)[:leading][-1]
        own = tuple(count if q <= last else 0 for q, count in enumerate(counts))
        return FirstOrderSpace.of(self.vacua, self.rule.symmetries, bool(self.config.vacua.window), own)

    @property
    def _beyond_leading(self) -> float:
        """The members of the other vacua, over those of the leading ones."""
        return max(map(sum, self._counts)) / sum(self._space.counts) - 1

    def _growth_cost(self) -> float:
        determinant, spin = self.vacua[-1], max(spin for spin, _ in self._sectors)
        pair = turns_of_a_pair(self.rule, self.spreads[-1], determinant[0].symmetry, spin)
        turns = growth_turns(self.spaces, self.rule.numbers, self.grown, len(self.vacua) - self.grown, pair)
        return turns * turn_in_growth(self.spaces, self.rule.numbers).seconds * SPEED

    def pt2(self, ranks: int) -> Resources | None:
        config = self.config
        if not (config.pt2.enabled and config.labels):
            return None
        refinement = first_refinement(self._space, self.rule, config.pt2)
        grid = self.rule.for_excitations(self.spreads, max(spin for spin, _ in self._sectors), refinement)
        return resources(self._space, grid, self.steps, ranks, config.run, single=refinement == QUICK)

    def too_long(self) -> str | None:
        """Why PETSc cannot index the amplitudes."""
        return index_trouble(amplitudes_of(self._space)) if self.config.pt2.enabled and self.config.labels else None

    def shared_memory(self) -> float:
        """The blocks of the force in both couplings, and the copies that rank 0 holds while it reads."""
        keys = self.config.interaction
        return 8 * (9.0 if keys.three_body or keys.has_own_three_body else 6.0) * element_count(self.spaces)

    @cached_property
    def _pgcm_memory(self) -> float:
        last, odd = QuantumNumbers.of(self.vacua[-1]), self.config.nucleus.mass % 2
        each = [self.rule.components(last, (twice / 2, last.parity or 1)).shape[1] for twice in range(odd, 17, 2)]
        held = basis_memory(len(self.vacua), max(map(sum, self._counts)), sum(count**2 for count in each))
        return held + 2000 * sum(space.size**2 for space in self.spaces)

    def rank_memory(self, found: Resources | None, operator: str = "matrix-free") -> float:
        return BASE + self._pgcm_memory + (self._pt2_memory(found, operator) if found else 0)

    def _pt2_memory(self, found: Resources, operator: str) -> float:
        """The source of all vacua is held too."""
        return found.needs[operator].memory + 40 * found.dimension * self._beyond_leading / found.plan.ranks

    def operator(self, found: Resources | None, room: float) -> str:
        wanted = self.config.pt2.operator
        return wanted if wanted != "auto" else automatic(found.needs, room) if found else "matrix-free"

    def seconds(self, ranks: int, speed: float, found: Resources | None, operator: str) -> dict[str, float]:
        config, size = self.config, element_count(self.spaces)
        starts = (len(self.vacua) - self.grown - len(config.vacua.files)) * config.vacua.starts
        one_start = _start_cost(self.vacua[-1 - self.grown], size) if starts else 0.0
        one_start *= 2 if config.vacua.method == "vap" else 1
        times = {"Hamiltonian": _START_SECONDS + 1.2e4 * size / speed, "Vacua": -(-starts // ranks) * one_start / speed}
        if cost := self.chiral.cost(ranks):
            times = {"Chiral force": cost / speed} | times
        if self.grown:
            shared = self._growth_cost() * (_SERIAL + (1 - _SERIAL) / ranks)
            times["Growth"] = (shared + _GROWTH_CALLS * self.grown) / speed
        if config.labels:
            grid = self.rule.for_vacua(self.spreads, highest_spin(config.labels, self.vacua))
            sample = list(product(self.vacua[:: max(len(self.vacua) // 20, 1)], repeat=2))
            turns = [len(grid.angles(p[0].symmetry.period, q[0].symmetry.period)) for p, q in sample]
            mean = float(
                np.average([turn_cost(p, q, grid) + turn_cost(p, q, grid, True) for p, q in sample], weights=turns)
            )
            tasks = round(len(self.vacua) * (len(self.vacua) + 1) // 2 * float(np.mean(turns)))
            times["PGCM"] = -(-tasks // ranks) * mean / speed
        if self.reduction:
            again = PGCM_STEPS * (times["Vacua"] + times.get("PGCM", 0)) * (self.reduction.density == "pgcm")
            times["Three-body"] = self.reduction.cost(ranks) / speed + again
        if found:
            need = found.needs[operator]
            talk = need.steps * (found.message / _BANDWIDTH + 30 * _LATENCY * np.log2(ranks)) * (ranks > 1)
            cost = need.cost * (_SLACK if operator == "matrix-free" else 1)
            cost += _SLACK * found.plan.cost * self._beyond_leading  # their part of h1
            states = sum(map(sum, self._counts)) / max(map(sum, self._counts))
            times["PT2"] = states * (cost / speed + float(talk)) + len(self._counts) * _STATE_CALLS / speed
            if self._beyond_leading:
                times["PT2"] += len(self._counts) * _BORDER * times["PGCM"]
        return times

    def useful_ranks(self, speed: float) -> int:
        """The largest power of two at which the whole job is still half efficient."""

        def total(ranks: int) -> float:
            return sum(self.seconds(ranks, speed, self.pt2(ranks), "matrix-free").values())

        alone, ranks = total(1), 1
        while ranks < 2**16 and alone / total(2 * ranks) >= ranks:
            ranks *= 2
        return ranks

    def estimate(self, ranks: int, speed: float, room: float) -> Estimate:
        found = self.pt2(ranks)
        operator = self.operator(found, room)
        times, pt2 = self.seconds(ranks, speed, found, operator), None
        extra = self.reduction.memory(ranks) if self.reduction else 0
        if found and operator == "matrix-free":
            extra += min(found.matrices, kept_bytes(found.needs[operator], room))
        if found:
            pt2 = Pt2Estimate(
                dimension=round(found.dimension),
                operator=operator,
                steps=found.needs[operator].steps,
                tasks=len(found.plan.tasks),
                group_size=found.plan.group_size,
                operations=found.operations,
                message_bytes=found.message,
                product_seconds=found.plan.cost / speed,
            )
        return Estimate(
            ranks=ranks,
            states=tuple(space.size for space in self.spaces),
            vacua=len(self.vacua),
            paired=sum(not all(part.slater for part in vacuum) for vacuum in self.vacua),
            basis=self.basis,
            pt2=pt2,
            memory_per_rank=min(max(self.rank_memory(found, operator) + extra, self.chiral.rank_memory), 1e30) / 2**20,
            memory_per_node=(self.shared_memory() + self.chiral.shared_memory) / 2**20,
            speed=speed,
            stages=times,
            seconds=sum(times.values()),
        )

    def check_fit(self, ranks: int, on_node: int, node_memory: float, shared: bool) -> None:
        def need(total: int, here: int) -> float:
            copies = 0 if shared else (here - 1) * 8 * _COPY * element_count(self.spaces)
            return here * self.rank_memory(self.pt2(total)) + self.shared_memory() + copies

        if cause := self.too_long():
            raise InputError(f"{self.config.origin.name}: {cause}")
        needed, keys = need(ranks, on_node), self.config.pt2
        if needed <= node_memory:
            if (
                keys.operator == "assembled"
                and keys.energy_cut is keys.importance_cut is None
                and (found := self.pt2(ranks))
            ):
                check_assembled(self.config, found.needs, node_memory / on_node - BASE)
            return
        options = [
            (nodes, here)
            for nodes in (1, 2, 4, 8, 16, 64, 256, 1024)
            for here in sorted({on_node, max(on_node // 4, 1), 1}, reverse=True)
        ]
        fits = next(((nodes, here) for nodes, here in options if need(nodes * here, here) <= node_memory), None)
        cure = (
            f"It would fit on {counted(fits[0], 'such node')} with {counted(fits[1], 'rank')} each"
            if fits
            else "No number of such nodes is enough"
        )
        raise InputError(
            f"{self.config.origin.name}: the job needs at least {gib(needed)} of "
            f"memory on a node with {counted(on_node, 'rank')}, "
            f"and there are {gib(node_memory)}. {cure}; a smaller interaction.emax or fewer vacua need less, "
            "and run.memory overrides the amount found"
        )


def builtin_spaces(config: Config) -> Spaces | None:
    """The space of a built-in force, known without computing it."""
    keys = config.interaction
    if not keys.builtin or keys.emax is None:
        return None
    space = Space.oscillator(keys.emax)
    check_size("the built-in force", (space, space))
    return space, space


def assumed_model(
    config: Config, spaces: Spaces, numbers: tuple[int, int], no_core: bool, paired: bool, least: bool = False
) -> Model:
    keys = config.vacua
    parity = not (keys.break_parity or any(keys.q30 + keys.beta3))
    triaxial = keys.may_be_triaxial and not least
    symmetry = Symmetry(parity, SIGNATURE if triaxial else AXIAL, config.nucleus.even_even)
    vacua = [stand_in(spaces, numbers, paired, symmetry, keys.window)] * (
        1 if least and not (symmetry.time_even and keys.count) else keys.count
    )
    spreads = [typical_spread(config.nucleus.mass, triaxial)]
    return Model(config, vacua, grid_rule(config, numbers, vacua), spreads, no_core, "assumed")


def with_growth(model: Model, spaces: Spaces) -> Model:
    """With stand-ins for the determinants that a typical growth adds."""
    config, numbers, symmetry = model.config, model.rule.numbers, growth_symmetry(spaces, model.no_core)
    if not config.vacua.grow:
        return model
    vacuum, states = stand_in(spaces, numbers, False, symmetry, None), len(config.labels)
    most = Spread.of(vacuum, numbers).most_spin
    spread = replace(typical_spread(config.nucleus.mass, symmetry.period != AXIAL), most_spin=most)
    rule = replace(model.rule.on(model.vacua), time_even=False)
    rule = replace(rule, parity_conserved=rule.parity_conserved and symmetry.parity)
    turns = turns_of_a_pair(rule, spread, symmetry, max(4, *(label.spin for label in config.labels)))
    count = min(config.vacua.most_grown, 2 + turn_in_growth(spaces, numbers).parameters)
    if config.vacua.grow is True:
        count = expected_size(turns, turn_in_growth(spaces, numbers), states)
        count = min(count, size_without_a_core(config.labels, symmetry.period == AXIAL)) if model.no_core else count
    return replace(
        model,
        vacua=[*model.vacua, *[vacuum] * count],
        rule=rule,
        spreads=[*model.spreads, spread],
        basis=model.basis if model.vacua else "assumed",
        grown=count,
    )


def least_model(config: Config, spaces: Spaces, numbers: tuple[int, int], no_core: bool) -> Model:
    """The cheapest that the job can turn out: determinants if it may find them, solved at once."""
    quick = replace(config, pt2=replace(config.pt2, max_iterations=1))
    model = assumed_model(
        quick, spaces, numbers, no_core, paired=config.vacua.method == "vap" and not config.vacua.files, least=True
    )
    return replace(model, vacua=model.vacua[:20])
