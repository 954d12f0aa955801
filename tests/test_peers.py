"""The benchmark's calls of other programs, against mocks."""

import pytest
import taurus_peer


def mock(folder, output):
    path = folder / "taurus"
    path.write_text(f"#!/bin/sh\ncat > /dev/null\necho '{output}'\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    ("call", "arguments"), [(taurus_peer.hfb, (12.0,)), (taurus_peer.projection, (16, 7)), (taurus_peer.mixing, ())]
)
def test_a_taurus_that_refuses_its_input_is_not_timed(tmp_path, call, arguments):
    with pytest.raises(RuntimeError, match=r"(?s)stopped early.*other shells"):
        call(mock(tmp_path, "other shells"), tmp_path, (10, 10), *arguments)


def test_a_taurus_that_finishes_gives_its_output(tmp_path):
    assert taurus_peer.projection(mock(tmp_path, "This is the end"), tmp_path, (10, 10), 16, 7)[1].startswith("This")
