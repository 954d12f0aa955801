"""From a parsed document to a `Config`, or to one message that names the key."""

import dataclasses
import difflib
import numbers
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from ..common import limits
from ..common.nucleus import GROUND_STATE, LOWEST, SPECIES, Label, Level, Nucleus, halved
from ..errors import InputError
from . import ranges
from .document import read_document, with_settings
from .schema import (
    BUILTIN,
    CHIRAL,
    CHIRAL_EMAX,
    CHIRAL_HW,
    EM,
    EM_SRG,
    PATH_KEYS,
    SECTIONS,
    Config,
    InteractionKeys,
    NucleusKeys,
    ObservablesKeys,
    OperatorKeys,
    Origin,
    ProjectionKeys,
    VacuaKeys,
)

_KIND_NAMES = {int: "an integer", float: "a number", bool: "true or false", str: "a string", Path: "a path"}
_COUPLINGS = ("c1", "c3", "c4", "cd", "ce", "three_body_cutoff", "three_body_power")
_FILE_KEYS = ("format", "orbits", "core", "mass_scaling", "kinetic", "file_emax", "e2max", "lmax")


def refuse(origin: Origin, dotted: str, cause: str) -> NoReturn:
    raise InputError(f"{origin.of(dotted)}: {dotted}: {cause}")


def suggestion(word: str, known: Iterable[str]) -> str:
    options = list(known)
    close = difflib.get_close_matches(word.lower(), options, 1)
    return f"did you mean {close[0]}?" if close else f"known are {', '.join(options)}"


def _scalar(origin: Origin, folder: Path, dotted: str, value: Any, rule: Mapping[str, Any]) -> Any:
    kind, span, choices = rule["kind"], rule["span"], rule["choices"]
    if kind is OperatorKeys:
        keys = section(origin, folder, dotted, value if isinstance(value, Mapping) else {"file": value}, kind)
        return keys if keys.file else refuse(origin, dotted, 'each needs a file, as in {file = "E2_2b.snt", rank = 2}')
    if dataclasses.is_dataclass(kind):
        return section(origin, folder, dotted, value, rule["kind"])
    if rule["switch"] and isinstance(value, bool):
        return value
    accepted: Any = {int: numbers.Integral, float: numbers.Real, Path: (str, Path)}.get(kind, kind)
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        wanted = f"{_KIND_NAMES[kind]}, true or false" if rule["switch"] else _KIND_NAMES[kind]
        refuse(origin, dotted, f"must be {wanted}, not {repr(value)[:60]}")
    if span and not span[0] <= value <= span[1]:
        refuse(origin, dotted, f"{str(value)[:30]} is outside the limits {span[0]:g} to {span[1]:g}")
    if choices and value.lower() not in choices:
        refuse(origin, dotted, f"{value!r} is not a choice; {suggestion(value, choices)}")
    if kind is Path:
        if "\0" in str(value):
            refuse(origin, dotted, "a path cannot hold a null character")
        return folder / (Path(value).expanduser() if str(value).startswith("~/") else value)
    return value.lower() if choices else kind(value)


def in_range(origin: Origin, dotted: str, given: Mapping[str, Any], most: int) -> list[float]:
    try:
        return ranges.values_of(given, most)
    except ValueError as error:
        refuse(origin, dotted, str(error))


def _items(origin: Origin, dotted: str, value: Any, rule: Mapping[str, Any]) -> list[Any]:
    """Of a key that takes a list. Among numbers, a range may stand for the list or for a part of it."""
    items: list[Any] = []
    for item in value if isinstance(value, Iterable) and not isinstance(value, (str, Mapping)) else [value]:
        is_range = isinstance(item, Mapping) and rule["kind"] in (int, float) and len(items) <= rule["many"]
        items += in_range(origin, dotted, item, rule["many"]) if is_range else [item]
    if len(items) > rule["many"]:
        refuse(origin, dotted, f"{len(items)} values are past the limit of {rule['many']}")
    return items


def section(origin: Origin, folder: Path, name: str, table: Any, kind: type) -> Any:
    if not isinstance(table, Mapping):
        refuse(origin, name, "must be a table of keys")
    rules, values = {field.name: field.metadata for field in dataclasses.fields(kind)}, {}
    for word, value in table.items():
        dotted = f"{name}.{word}"
        if word not in rules:
            homes = [
                f"{home}.{word}"
                for home, other in SECTIONS.items()
                if word in {f.name for f in dataclasses.fields(other)}
            ]
            refuse(
                origin, dotted, f"unknown key; {f'did you mean {homes[0]}?' if homes else suggestion(str(word), rules)}"
            )
        rule = rules[word]
        if not rule["many"]:
            values[word] = _scalar(origin, folder, dotted, value, rule)
            continue
        items = _items(origin, dotted, value, rule)
        values[word] = tuple(_scalar(origin, folder, dotted, item, rule) for item in items)
    return kind(**values)


def _nucleus(origin: Origin, keys: NucleusKeys) -> Nucleus:
    place = "nucleus.name" if keys.name is not None else "nucleus"
    if keys.name is not None:
        try:
            nucleus = Nucleus.parse(keys.name)
        except ValueError as error:
            refuse(origin, place, str(error))
        if keys.protons not in (None, nucleus.protons) or keys.neutrons not in (None, nucleus.neutrons):
            refuse(origin, place, f"{nucleus.name} contradicts protons and neutrons")
    elif keys.protons is None or keys.neutrons is None:
        refuse(origin, place, 'give name = "Ne20", or protons and neutrons')
    else:
        nucleus = Nucleus(keys.protons, keys.neutrons)
    if not nucleus.mass:
        refuse(origin, place, "there are no nucleons")
    return nucleus


def force_table(path: Path) -> dict[str, Any]:
    """[interaction] for what a command is given: a file, or else the name of a built-in force."""
    return {"builtin": str(path)} if str(path).lower() in BUILTIN and not path.is_file() else {"file": path}


def _with_chiral_defaults(origin: Origin, keys: InteractionKeys) -> InteractionKeys:
    given = [name for name in ("srg", *_COUPLINGS) if getattr(keys, name) is not None]
    if keys.builtin not in CHIRAL:
        for name in given:
            refuse(origin, f"interaction.{name}", f"applies only to the built-in forces {', '.join(CHIRAL)}")
        return keys
    if keys.terms:
        refuse(origin, "interaction.terms", "applies only to a model force")
    if keys.builtin == EM and keys.srg not in (None, EM_SRG):
        refuse(origin, "interaction.srg", f'{EM} is evolved to {EM_SRG}; for another value take "n3lo", with cd and ce')
    if keys.builtin != EM and set(given) & set(_COUPLINGS) and None in (keys.cd, keys.ce):
        refuse(origin, f"interaction.{given[-1]}", "a three-body force needs both interaction.cd and interaction.ce")
    if keys.has_own_three_body and keys.three_body:
        refuse(origin, "interaction.three_body", 'this force has its own; "n3lo" with srg goes with a file')
    if keys.hw is not None and not 4 <= keys.hw <= 60:
        refuse(origin, "interaction.hw", "a built-in chiral force needs a value between 4 and 60 MeV")
    emax = CHIRAL_EMAX if keys.emax is None else keys.emax
    e3max = min(2 * emax, 14) if keys.e3max is None and keys.has_own_three_body else keys.e3max
    if keys.has_own_three_body and min(e3max or 0, 3 * emax) > limits.BUILTIN_E3MAX:
        refuse(origin, "interaction.e3max", f"a built-in force has the limit of {limits.BUILTIN_E3MAX}")
    return dataclasses.replace(keys, emax=emax, hw=keys.hw or CHIRAL_HW, e3max=e3max)


def checked_interaction(origin: Origin, keys: InteractionKeys) -> InteractionKeys:
    """With the basis that a chiral force has by default."""
    if (keys.file is None) == (keys.builtin is None):
        refuse(origin, "interaction", "give exactly one of file and builtin")
    foreign = ("terms", "coulomb") if keys.file else _FILE_KEYS
    for name in foreign:
        if getattr(keys, name) not in (None, ()):
            refuse(origin, f"interaction.{name}", f"applies only to {'a built-in force' if keys.file else 'a file'}")
    keys = _with_chiral_defaults(origin, keys)
    for name in ("three_body_cuts", "three_body_format", *(() if keys.has_own_three_body else ("e3max", "density"))):
        if getattr(keys, name) is not None and not keys.three_body:
            refuse(origin, f"interaction.{name}", "applies only with interaction.three_body")
    if keys.three_body_cuts is not None and len(keys.three_body_cuts) < 3:
        refuse(
            origin, "interaction.three_body_cuts", "give the file's e1max, e2max and e3max, and its lmax if it has one"
        )
    if keys.core is not None and len(keys.core) != 2:
        refuse(origin, "interaction.core", "give two numbers: Z and N of the core")
    if (scaling := keys.mass_scaling) is not None and not (len(scaling) == 2 and scaling[0] > 0 and scaling[1] <= 10):
        refuse(origin, "interaction.mass_scaling", "give A0 above 0 and x up to 10, for the factor (A0/A)^x")
    if keys.builtin and (keys.emax is None or keys.hw is None):
        refuse(origin, "interaction.builtin", "a built-in force needs interaction.emax and interaction.hw")
    if keys.builtin == "custom" and not keys.terms:
        refuse(origin, "interaction.builtin", "a custom force needs interaction.terms")
    for number, term in enumerate(keys.terms, 1):
        if term.strength is None or (term.range is None) == (term.kappa is None):
            refuse(origin, "interaction.terms", f"term {number} needs a strength, and one of range and kappa")
    return keys


def blocked_levels(origin: Origin, keys: VacuaKeys, nucleus: Nucleus) -> list[tuple[Level | None, Level | None]]:
    """For each entry of `vacua.blocked`, the level of the odd proton and of the odd neutron."""
    odd, found = [s for s in (0, 1) if nucleus.numbers[s] % 2], []
    if keys.blocked and not (odd and keys.shapes):
        cause = "no vacuum is searched for" if odd else f"{nucleus.name} has no odd nucleon"
        refuse(origin, "vacua.blocked", f"{cause}; leave the key out")
    for entry in keys.blocked or ():
        try:
            levels = list(map(Level.parse, entry.split(",")))
        except ValueError as error:
            refuse(origin, "vacua.blocked", str(error))
        if len(levels) != len(odd):
            wanted = 'a proton and a neutron, like "3/2+,-1/2+"' if odd[1:] else f"one of its {SPECIES[odd[0]]}"
            refuse(origin, "vacua.blocked", f"{entry!r} does not fit {nucleus.name}, which blocks {wanted}")
        by_species = dict(zip(odd, levels, strict=True))
        found.append((by_species.get(0), by_species.get(1)))
    return found


def _check_vacua(origin: Origin, keys: VacuaKeys) -> None:
    for moment, unit in (("q20", "beta2"), ("q30", "beta3"), ("q22", "gamma")):
        if moment in keys.coordinates and unit in keys.coordinates:
            refuse(origin, f"vacua.{unit}", f"give either {moment} or {unit}")
    lengths = [len(values) for values in keys.coordinates.values()]
    if not keys.grid and len(set(lengths) - {1}) > 1:
        refuse(
            origin,
            "vacua",
            f"the lists {', '.join(keys.coordinates)} differ in length; set grid = true for all combinations",
        )
    count = keys.count
    if count > limits.VACUA or not (count or keys.grow):
        refuse(
            origin,
            "vacua",
            f"{count} vacua are past the limit of {limits.VACUA}"
            if count
            else "there is no vacuum; give q20, files, minimum or grow",
        )


def _labels(origin: Origin, tables: dict[str, Any], nucleus: Nucleus) -> tuple[Label, ...]:
    vacua, good_spin = tables["vacua"], tables["projection"].enabled and tables["projection"].angular_momentum
    try:
        parsed = map(Label.parse, tables["states"].list)
        labels = tuple(dict.fromkeys(GROUND_STATE if x == LOWEST and nucleus.even_even else x for x in parsed))
    except ValueError as error:
        refuse(origin, "states.list", str(error))
    plain = nucleus.even_even and not (vacua.files or vacua.may_be_triaxial or vacua.grow)
    for label in (label for label in labels if label != LOWEST):
        if label.spin > limits.SPIN:
            refuse(origin, "states.list", f"J = {halved(label.twice)} is past the limit of {limits.SPIN}")
        if not good_spin and label.spin:
            cause = f"{label} needs projection on angular momentum; without it, states are 0+k or 0-k"
            refuse(origin, "states.list", cause)
        if good_spin and label.twice % 2 != nucleus.mass % 2:
            kind = "half-integer, like 3/2+1" if nucleus.mass % 2 else "an integer, like 2+1"
            refuse(origin, "states.list", f"{nucleus.name} has no {label}: its J is {kind}. Any nucleus has `ground`")
        if good_spin and plain and label.parity != (-1) ** label.spin:
            cause = f"the vacua cannot make {label}: axial time-even vacua give only 0+, 1-, 2+, 3-, ..."
            refuse(origin, "states.list", cause)
    return labels + tuple(Label(0, 0, k + 1) for k in range(tables["states"].lowest or 0))


def _with_growth(origin: Origin, tables: dict[str, Any]) -> VacuaKeys:
    """An input that names no vacua grows them, if it has states and all projections."""
    keys, on, states = tables["vacua"], tables["projection"], tables["states"]
    if (
        keys.grow is None
        and not keys.names_vacua
        and all((on.enabled, on.protons, on.neutrons, on.angular_momentum, on.parity))
    ):
        return dataclasses.replace(keys, grow=True if states.list or states.lowest else None)
    if keys.grow and not (on.enabled and on.angular_momentum and on.parity):
        refuse(origin, "vacua.grow", "it chooses vacua by their projected energies, so J and parity must be projected")
    if keys.grow and not (states.list or states.lowest):
        refuse(origin, "vacua.grow", "it chooses vacua for the wanted states; give states.list or states.lowest")
    return dataclasses.replace(keys, grow=keys.grow or None) if keys.names_vacua else keys


def _with_blockings(keys: VacuaKeys, nucleus: Nucleus) -> VacuaKeys:
    """Blockings are added by default, where there is an odd nucleon and nothing else says which vacua it gets."""
    applies = not (nucleus.even_even or keys.blocked or keys.grow)
    return dataclasses.replace(keys, add_blockings=keys.add_blockings is not False if applies else None)


def _check_observables(origin: Origin, keys: ObservablesKeys, on: ProjectionKeys, labels: tuple[Label, ...]) -> None:
    projected = on.enabled and on.angular_momentum and on.protons and on.neutrons
    for name in ("operators", "strength_functions", "quanta", "invariants"):
        if getattr(keys, name) and not (labels and projected):
            refuse(origin, f"observables.{name}", "it needs states that are projected on Z, N and J")
    if keys.strength_from and not keys.strength_functions:
        refuse(origin, "observables.strength_from", "applies only with observables.strength_functions")
    for text in keys.strength_from or ():
        try:
            label = Label.parse(text)
        except ValueError as error:
            refuse(origin, "observables.strength_from", str(error))
        if label != LOWEST and label not in labels:
            refuse(origin, "observables.strength_from", f"{label} must be in states.list too")


def validate(document: Mapping[str, Any], origin: Origin, folder: Path) -> Config:
    for name in document:
        if name not in SECTIONS:
            hint = "this file is for `pgcmpt sweep`" if name == "sweep" else suggestion(str(name), SECTIONS)
            refuse(origin, name, f"unknown section; {hint}")
    tables = {name: section(origin, folder, name, document.get(name, {}), kind) for name, kind in SECTIONS.items()}
    nucleus = _nucleus(origin, tables.pop("nucleus"))
    tables["interaction"] = checked_interaction(origin, tables["interaction"])
    if tables["states"].lowest and "list" not in document["states"]:
        tables["states"] = dataclasses.replace(tables["states"], list=())
    tables["vacua"] = _with_blockings(_with_growth(origin, tables), nucleus)
    _check_vacua(origin, tables["vacua"])
    if tables["observables"].charges is not None and len(tables["observables"].charges) != 2:
        refuse(origin, "observables.charges", "give two charges: proton and neutron")
    blocked_levels(origin, tables["vacua"], nucleus)
    if tables["observables"].g_factors is not None and len(tables["observables"].g_factors) != 4:
        refuse(origin, "observables.g_factors", "give four: orbital of proton and neutron, then spin of both")
    if (tables["projection"].azimuth_points or 0) % 2:
        refuse(origin, "projection.azimuth_points", "must be even, so that a half turn keeps the grid")
    if not tables["pt2"].shift:
        refuse(origin, "pt2.shift", "give at least one shift")
    labels = _labels(origin, tables, nucleus)
    _check_observables(origin, tables["observables"], tables["projection"], labels)
    return Config(origin, nucleus, labels, **tables)


def load(source: str | Path | Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> Config:
    if isinstance(source, Mapping):
        document, origin, folder = source, Origin("the input", {}), Path()
    else:
        (document, origin), folder = read_document(Path(source)), Path(source).parent
    return validate(*with_settings(document, origin, settings or {}), folder)


def files_of(config: Config) -> list[Path]:
    """All that the input names."""
    values = [getattr(getattr(config, section), word) for section, word in PATH_KEYS]
    items = [item for value in values if value for item in (value if isinstance(value, tuple) else [value])]
    return [path for item in items if (path := item.file if isinstance(item, OperatorKeys) else item)]


def resolved(config: Config) -> dict[str, dict[str, Any]]:
    """Every key that has a value, defaults included, as a valid input with absolute paths."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: plain(item) for name, item in value.items() if item is not None}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return str(value.absolute()) if isinstance(value, Path) else value

    tables = {name: plain(dataclasses.asdict(getattr(config, name))) for name in SECTIONS}
    tables["states"]["list"] = list(map(str, config.labels[: len(config.labels) - (config.states.lowest or 0)]))
    return tables
