"""The reference of results.json, as the manual has it. `run/reference` writes it there."""

from .fields import keys, records_under
from .summary import Summary

BEGIN = "<!-- run/reference writes the tables below from pgcmpt_hpc/results -->"
END = "<!-- end of the written tables -->"


def reference() -> str:
    lines, places = [BEGIN], dict(records_under(Summary))
    for place, kind in places.items():
        lines += (["", f"### {place}"] if place else []) + ["", "| Key | Unit | Meaning |", "|---|---|---|"]
        lines += [f"| `{key.name}` | {key.unit} | {key.meaning} |" for key in keys(kind).values()]
    return "\n".join([*lines, "", END])


def with_reference(page: str) -> str:
    return page[: page.index(BEGIN)] + reference() + page[page.index(END) + len(END) :]
