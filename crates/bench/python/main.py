"""Measures relaxflow beside its peers, and prints the table of docs/benchmarks.md."""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import commands
import equations
import rows as races
import smooth
from ours import ROOT, Worker
from problems import banded, dense, example, medium, stiff
from race import Failure
from rows import Bench, Skipped
from table import Row, markdown

ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "heyoka": races.heyoka,
    "sweep": races.sweep,
    "threads": races.threads,
    "cvodes": races.cvodes,
    "scipy": races.scipy,
    "crates": races.crates,
    "python": races.python,
    "equations": equations.rows,
    "flows": commands.flows,
    "linear": commands.linear,
    "rate": commands.rate,
    "output": commands.output,
    "sensitivity": commands.sensitivity,
    "solve": commands.ipopt,
}
PEERS = "CasADi", "heyoka", "SciPy", "NumPy"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    peers = ", ".join(f"{name} {version(name)}" for name in PEERS)
    processor = f"{next(names, platform.machine())}, {os.cpu_count()} cores"
    return f"{processor}; Python {platform.python_version()}, {peers}."


def main() -> int:
    parser = argparse.ArgumentParser(prog="just bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    names = parser.parse_args().rows or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"there is no row `{unknown[0]}`; use {', '.join(ROWS)}")

    shared = Path(os.environ.get("SHARED", ROOT.parent / "shared")).resolve()
    scratch = ROOT / "target" / "bench" / "files"
    scratch.mkdir(parents=True, exist_ok=True)
    os.chdir(scratch)
    for make in example, dense, medium, stiff, banded, *smooth.ALL:
        problem = make()
        Path(problem.file).write_text(problem.toml())
    bench = Bench(Worker(), shared)

    rows: list[Row] = []
    notes, failed = [machine()], False
    for name in names:
        print(f"== {name}", file=sys.stderr)
        try:
            rows.extend(ROWS[name](bench))
        except Skipped as reason:
            notes.append(f"Skipped `{name}`: {reason}.")
        except Failure as reason:
            notes.append(f"`{name}` failed: {reason}")
            failed = True
    print(markdown(rows), *notes, sep="\n\n")
    return failed


if __name__ == "__main__":
    sys.exit(main())
