"""One field gives a result its key, its unit, its place in the files and its row in the manual."""

import json
from dataclasses import dataclass

import pytest
from helpers import ROOT, model

from pgcmpt_hpc import InputError, open_results, run
from pgcmpt_hpc.results.fields import from_json, inline, keys, result, to_json
from pgcmpt_hpc.results.summary import Summary
from pgcmpt_hpc.results.tables import Column, table


@dataclass(frozen=True, kw_only=True)
class Inner:
    first: float = result("Marks the record as present", "MeV")
    shown: float = result("Written even without the record", null=True)


@dataclass(frozen=True, kw_only=True)
class Outer:
    name: str = result("Has a key of its own", key="from")
    inner: Inner | None = inline(None)
    rows: tuple[Inner, ...] = result("Nested")
    later: int | None = result("Added after a release", default=None)


def test_keys_follow_from_the_fields():
    bare, full = Outer(name="a", rows=()), Outer(name="b", inner=(x := Inner(first=1.5, shown=2)), rows=(x,), later=3)
    assert to_json(bare) == {"from": "a", "shown": None, "rows": []}
    assert to_json(full) == {"from": "b", "first": 1.5, "shown": 2, "rows": [{"first": 1.5, "shown": 2}], "later": 3}
    assert [from_json(Outer, to_json(item)) for item in (bare, full)] == [bare, full]
    assert keys(Outer)["first"].unit == "MeV"
    lines = table("T", [Column("from", "name"), Column("first", "E [{}]", ".1f")], [bare, full])
    assert lines[2:] == ["  name  E [MeV]", "  a           -", "  b         1.5"]


@pytest.mark.parametrize("enabled", [False, True])
def test_a_run_survives_its_file(enabled):
    pt2 = {"enabled": enabled, "single_reference": enabled}
    found = run(model(vacua={"q20": [-2.0, 3.0]}, states={"list": ["0+1", "0+2", "2+1"]}, pt2=pt2)).details
    assert to_json(from_json(Summary, json.loads(json.dumps(found)))) == found
    assert ("shifts" in found["states"][0]) == enabled and (found["states"][0]["e2"] is None) != enabled


def test_a_released_file_loses_nothing_as_a_record():
    stored = json.loads((ROOT / "tests/stored/1/out/results.json").read_text())
    again = to_json(from_json(Summary, stored))
    assert again["timings"] == stored["timings"]
    for name in ("vacua", "states"):
        assert all(old.items() <= new.items() for old, new in zip(stored[name], again[name], strict=True))


def test_a_missing_key_is_damage(tmp_path):
    stored = json.loads((ROOT / "tests/stored/1/out/results.json").read_text())
    del stored["states"][0]["e_pgcm"]
    (tmp_path / "results.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"damaged.*e_pgcm"):
        open_results(tmp_path)
