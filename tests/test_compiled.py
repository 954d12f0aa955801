"""The library that is compiled on first use."""

import numpy as np
import pytest
from helpers import one_message, pgcmpt, run, small_input
from pytest import approx

from pgcmpt_hpc.compiled import library

QUICK = {"pt2.enabled": False, "vacua.q22": 0.7, "vacua.pairing": 0}


def counting_compiler(folder, flags=""):
    (folder / "cc").write_text(f'#!/bin/sh\necho >>"$0.calls"\nexec {library._compiler()[0]} {flags} "$@"\n')
    (folder / "cc").chmod(0o755)
    return {"CC": str(folder / "cc"), "PGCMPT_CACHE": str(folder / "cache")}


def compilations(folder):
    return len((folder / "cc.calls").read_text())


def test_one_rank_compiles_once_and_damage_is_mended(tmp_path):
    path, env = small_input(tmp_path), counting_compiler(tmp_path)
    first = run(path, tmp_path / "a", QUICK, ranks=3, env=env)["states"][0]["e_pgcm"]
    run(path, tmp_path / "a", QUICK, env=env)
    assert compilations(tmp_path) == 1
    (built,) = tmp_path.glob("cache/compiled/*.so")
    built.write_bytes(built.read_bytes()[:5000])
    assert run(path, tmp_path / "b", QUICK, env=env)["states"][0]["e_pgcm"] == approx(first, abs=1e-4)
    assert compilations(tmp_path) == 2


def test_a_cache_that_cannot_be_written_is_no_failure(tmp_path):
    path, env = small_input(tmp_path), counting_compiler(tmp_path)
    run(path, tmp_path / "out", QUICK, ranks=2, env=env | {"PGCMPT_CACHE": str(path / "below a file")})
    assert compilations(tmp_path) == 1


@pytest.mark.parametrize(("compiler", "words"), [("no-such-compiler", "cannot start"), ("false", "name gcc or clang")])
def test_a_compiler_that_fails_is_named(tmp_path, compiler, words):
    env = {"CC": compiler, "PGCMPT_CACHE": str(tmp_path)}
    one_message(pgcmpt("run", small_input(tmp_path), "-o", tmp_path / "out", ranks=2, env=env), 1, compiler, words)


def test_every_width_of_vector_gives_the_same(tmp_path):
    """The compiler splits a vector that is wider than the processor's, so any machine can try them all."""
    found, path = [], small_input(tmp_path)
    for size in (16, 64):
        (folder := tmp_path / str(size)).mkdir()
        states = run(path, folder / "out", QUICK, env=counting_compiler(folder, f"-DVECTOR_BYTES={size}"))["states"]
        found.append([[state[key] for key in ("e_pgcm", "j_squared")] for state in states])
    assert np.array(found[0]) == approx(np.array(found[1]), abs=1e-9)
