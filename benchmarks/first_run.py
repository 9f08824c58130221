"""Small jobs on a fresh install, where nothing is compiled yet, against the same jobs later on.

Run `python benchmarks/first_run.py`. The status is 1 if a first run takes over three times as long,
in processor time, or prints anything else.
"""

import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from bidlab.mechanisms.registry import MECHANISMS

ROOT = Path(__file__).parents[1]
LARGEST_RATIO = 3
COMPILED = "from bidlab.solvers.compiled import insist_on_compiling as i; i()\n"
CLEAR = "import sys; from bidlab.cli.main import main; sys.argv[1:] = {}; main()"
FROM_PYTHON = (
    "import bidlab; market = bidlab.read_market({!r}); "
    "print(bidlab.get_mechanism('vcg').clear(market).to_frame(market))"
)
COPIES = (
    '{"items": {"A": 3}, "bids": [{"bidder": "x", "bundle": {"A": 2}, "value": 9}, '
    '{"bidder": "y", "bundle": {"A": 2}, "value": 7}]}'
)


def run(code: str, cache: str | None = None) -> tuple[float, str]:
    """The processor time and the output."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    ran = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, ran.stdout


def jobs(folder: Path) -> dict[str, str]:
    (folder / "copies.json").write_text(COPIES)
    found = {}
    for name in MECHANISMS:
        market = (
            folder / "copies.json" if name == "uniform-price" else ROOT / "examples/triangle.json"
        )
        found[name] = CLEAR.format(["clear", str(market), "-m", name, "--json"])
    found["from Python"] = FROM_PYTHON.format(str(ROOT / "examples/triangle.json"))
    return found


def main() -> int:
    verdicts = []
    with TemporaryDirectory() as folder:
        for name, code in jobs(Path(folder)).items():
            first, printed = run(code, f"{folder}/{name}")
            run(COMPILED + code)
            later, expected = run(code)
            verdicts.append(first <= LARGEST_RATIO * later and printed == expected)
            verdict = "met" if verdicts[-1] else "MISSED" if printed == expected else "DISAGREE"
            print(f"{name:22}first {first:5.2f} s, later {later:5.2f} s  {verdict}", flush=True)
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
