"""The time and memory that it takes to refuse an input past each limit: `make bench-limits`."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import Row, mdaqap, print_table, run_parts
from mdaqap._system import limits

_REFUSED = 2


def stated(folder: Path) -> None:
    """Limits that a header or a small file shows to be passed."""

    def rows() -> Iterator[Row]:
        for name, arguments in _small_inputs(folder):
            usage = mdaqap(*arguments, status=_REFUSED)
            if not re.search("limit|up to|10000", usage.messages):
                sys.exit(f"{name}: was refused for another reason: {usage.messages}")
            yield name, f"{usage.seconds:.1f}", f"{usage.megabytes:.0f}"

    print_table("Refusing at once", ["past the limit on", "seconds", "MB"], rows())


def counted(folder: Path) -> None:
    """Limits that only reading finds, beside reading a file that is just within them."""

    def rows() -> Iterator[Row]:
        kinds = {
            "constraints, in LP": (_lp_with_rows, limits.ROWS),
            "constraints, in MPS": (_mps_with_rows, limits.ROWS),
            "rows of a layout's list": (_list_of_flows, limits.LIST_ROWS),
        }
        for name, (write, limit) in kinds.items():
            within = mdaqap("inspect", *write(folder, limit))
            past = mdaqap("inspect", *write(folder, limit + limit // 10), status=_REFUSED)
            yield (
                name,
                f"{past.seconds:.1f} / {within.seconds:.1f}",
                f"{past.megabytes:.0f} / {within.megabytes:.0f}",
            )

    header = ["past the limit on", "seconds: refusing / reading", "MB: refusing / reading"]
    print_table("Refusing a long file", header, rows())


def _small_inputs(folder: Path) -> Iterator[tuple[str, list[object]]]:
    def file(name: str, text: str) -> Path:
        (folder / name).write_text(text)
        return folder / name

    def config(**settings: object) -> list[object]:
        path = file("config.yaml", json.dumps({"instances": str(qap), **settings}))
        return ["run", path, "--dry-run"]

    qap = folder / "qap"
    mdaqap("generate", "--size", 100, "--out", qap)
    yield "facilities", ["inspect", file("a", "facilities = 1001 objectives = 2\n0 1\n")]
    yield "objectives", ["inspect", file("a", "facilities = 2 objectives = 17\n0 1\n1 0\n")]
    yield "dense variables", ["inspect", file("a", "p MUBQP 0 2 10001 1\np matrices\n1 2\n")]
    yield "sparse variables", ["inspect", file("a", "p qubo 0 1000001 1 0\n0 0 1\n")]
    banner = "%%MatrixMarket matrix coordinate real general\n"
    yield "entries", ["inspect", file("a", f"{banner}99999 99999 100000001\n1 1 1\n")]
    integer = "Minimize\n x\nSubject To\n x >= 1\nBounds\n x <= 2000000000\nGenerals\n x\nEnd\n"
    yield "an integer's bounds", ["inspect", file("a.lp", integer)]
    yield "the largest cost", ["inspect", file("a", "2\n0 9e8\n9e8 0\n0 9e8\n9e8 0\n")]
    yield "products, for `exact` on a QAP of 100", ["solve", qap, "--algorithm", "exact"]
    integers = folder / "integers.npz"
    ends = np.array([[0] * 1500, [10_000] * 1500])
    np.savez(integers, objectives=np.ones((1, 1500, 1500), np.int8), bounds=ends)
    yield "entries, for 1,500 coupled integers", ["solve", integers]
    yield "a config's size", config(name="x" * limits.CONFIG_BYTES)
    yield "runs", config(seeds=limits.RUNS + 1)
    yield "`population`", config(algorithm="nsga2", population=10_001)


def _lp_with_rows(folder: Path, count: int) -> list[object]:
    rows = "".join(f" c{row}: x + y <= {row + 1}\n" for row in range(count))
    (folder / "rows.lp").write_text(f"Minimize\n x + y\nSubject To\n{rows}Binaries\n x y\nEnd\n")
    return [folder / "rows.lp"]


def _mps_with_rows(folder: Path, count: int) -> list[object]:
    rows = "".join(f" L c{row}\n" for row in range(count))
    entries = "".join(f"    x c{row} 1\n" for row in range(count))
    text = f"NAME a\nROWS\n N cost\n{rows}COLUMNS\n    x cost 1\n{entries}BOUNDS\n BV B x\nENDATA\n"
    (folder / "rows.mps").write_text(text)
    return [folder / "rows.mps"]


def _list_of_flows(folder: Path, count: int) -> list[object]:
    (folder / "rooms.csv").write_text("name,x,y\np,0,0\nq,1,0\n")
    (folder / "trips.csv").write_text("from,to,trips\n" + "Lab,Ward,1\n" * count)
    return ["--locations", folder / "rooms.csv", "--flows", folder / "trips.csv"]


if __name__ == "__main__":
    run_parts(stated, counted)
