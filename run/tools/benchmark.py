"""The measures of docs/performance.md, as a table and as JSON. Run it on an idle machine with two cores or more."""

import argparse
import json
import os
import platform
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from pgcmpt_hpc.parallel import stack

stack.start(whole_job=False)

from measures import files, imsrg, jobs, peers, products, scaling, stopping
from measures.bench import Bench

_MEASURES = [
    products.products,
    jobs.jobs,
    jobs.large,
    jobs.long,
    jobs.odd,
    jobs.triaxial,
    scaling.ranks,
    scaling.memory,
    scaling.model,
    stopping.stopping,
    files.reading,
    files.three_body,
    peers.taurus,
    peers.taurus_triaxial,
    peers.taurus_files,
    peers.taurus_mix,
    imsrg.imsrg,
    imsrg.error_bars,
]
SECTIONS = {measure.__name__: measure for measure in _MEASURES}


def main() -> None:
    parser = argparse.ArgumentParser(prog="run/benchmark", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"some of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument(
        "--cases",
        type=lambda text: Path(text).resolve(),
        default=Path(__file__).resolve().parents[3] / "shared" / "cases",
        help="the reference cases; without them, the built-in force stands in",
    )
    parser.add_argument("--taurus-vap", type=Path, help="the executable")
    parser.add_argument("--taurus-pav", type=Path, help="the executable")
    parser.add_argument("--taurus-mix", type=Path, help="the executable")
    parser.add_argument("--imsrg", type=Path, help="the executable of imsrg++")
    parser.add_argument("--json", type=Path, default=Path("results/benchmark.json"))
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")
    if not options.cases.is_dir():
        print(f"There are no reference cases in {options.cases}, so the built-in force stands in.")
    with tempfile.TemporaryDirectory() as scratch:
        bench, rows = Bench(options, Path(scratch)), []
        print(f"{'Unit: a 2415 x 2415 product on one core':72}{bench.unit:10.3f}  s", flush=True)
        for section in options.sections or SECTIONS:
            for measure, value, unit in SECTIONS[section](bench):
                print(
                    f"{measure:72}{value if isinstance(value, str) else format(value, '.4g'):>10}  {unit}", flush=True
                )
                rows.append(
                    {
                        "section": section,
                        "measure": measure.strip(),
                        "value": value if isinstance(value, str) else float(value),
                        "unit": unit,
                    }
                )
    options.json.parent.mkdir(parents=True, exist_ok=True)
    head = {"format": 1, "machine": platform.machine(), "versions": stack.versions(), "unit_seconds": bench.unit}
    head["force"] = "reference cases" if bench.real else "built-in"
    options.json.write_text(json.dumps(head | {"rows": rows}, indent=1))


if __name__ == "__main__":
    main()
