"""What tuning gains on Paquete's instances, and what it costs: `make bench-tuning`."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from scipy import stats

from benchmarks import inputs
from benchmarks.common import Row, mdaqap, median, print_table, run_parts
from mdaqap import analyze, run_experiment, solve
from mdaqap.solvers.annealer.settings import AUTO
from mdaqap.tuning.proposals import Proposer
from mdaqap.tuning.task import read_task

RUNS, TIME_LIMIT, TUNING_SEEDS, JOBS = 1000, 0.05, range(1, 11), 2
SEEDS_AT_RANDOM = 3  # On each training instance, for each candidate of the random search.
Settings = dict[str, Any]


def instances(copy: int) -> list[str]:
    return [str(inputs.published(f"paquete/qapStr.25.{tag}.{copy}")) for tag in ("n75", "0", "p75")]


def references(paths: list[str], folder: Path) -> list[Path]:
    """Published fronts, which `run` finds itself, or else 5 s of pls."""
    files = []
    for path in (Path(path) for path in paths if not Path(f"{path}.front").exists()):
        files.append(folder / f"{path.name}.front")
        if not files[-1].exists():
            np.savetxt(files[-1], solve(path, time_limit=5).costs, fmt="%d")
    return files


def ratios(variants: dict[str, Settings], paths: list[str], seeds: Any, out: Path) -> pd.DataFrame:
    """Each variant's mean hypervolume ratio, with a column for each instance."""
    blocks = [{"name": name, **settings} for name, settings in variants.items()]
    config = {"instances": paths, "seeds": seeds, "time_limit": TIME_LIMIT, "variants": blocks}
    run_experiment(config, out, jobs=JOBS)
    options = {"references": references(paths, out.parent), "baseline": blocks[0]["name"]}
    runs = analyze(out, plots=False, **options).indicators
    return runs.pivot_table("hypervolume_ratio", "variant", "instance")


def tuned(
    config: Settings, runs: int, seed: int, out: Path, jobs: int = JOBS
) -> tuple[Settings, float]:
    """The winner, and the share of the command's time, on all its jobs, that went on no run."""
    path = out.with_suffix(".yaml")
    path.write_text(yaml.safe_dump(config))
    usage = mdaqap("tune", path, "--runs", runs, "--seed", seed, "--jobs", jobs, "--out", out)
    lines = (out / "tuning.jsonl").read_text().splitlines()
    searching = sum(json.loads(line).get("seconds", 0) for line in lines)
    checking = pd.read_csv(out / "comparison/runs.csv").seconds.sum()
    winner = yaml.safe_load((out / "best.yaml").read_text())["variants"][0]
    del winner["name"]
    return winner, 1 - (searching + checking) / (jobs * usage.seconds)


def at_random(config: Settings, seed: int, out: Path) -> Settings:
    """The best of as many uniform draws from the same ranges as the budget allows."""
    task, count = read_task(config, {}), RUNS // (SEEDS_AT_RANDOM * len(config["instances"]))
    proposer = Proposer(task.space, seed)  # With no scores, it draws at random.
    drawn = {f"c{n}": task.space.values_at(next(proposer.points(n))) for n in range(count)}
    variants = {name: own | {"algorithm": config["algorithm"]} for name, own in drawn.items()}
    seeds = [1000 * seed + number for number in range(SEEDS_AT_RANDOM)]
    return drawn[ratios(variants, config["instances"], seeds, out).mean(axis=1).idxmax()]


def gains(folder: Path) -> None:
    mdaqap("compile")
    by_instance = {}

    def rows() -> Iterator[Row]:
        for algorithm in ("mda", "sbda"):
            config = {"instances": instances(2), "algorithm": algorithm, "time_limit": TIME_LIMIT}
            found: dict[str, Settings] = {"paper": {}, "auto": AUTO}
            for seed in TUNING_SEEDS:
                stem = f"{algorithm}{seed}"
                found[f"tuned{seed}"], _ = tuned(config, RUNS, seed, folder / stem)
                found[f"random{seed}"] = at_random(config, seed, folder / f"{stem}-random")
            variants = {name: own | {"algorithm": algorithm} for name, own in found.items()}
            table = ratios(variants, instances(1) + instances(3), 20, folder / algorithm)
            by_instance[algorithm] = table.filter(like="tuned", axis=0).mean()
            for copy in (1, 3):
                means = table.filter(regex=rf"\.{copy}$").mean(axis=1)
                kinds = [means.filter(like=kind) for kind in ("paper", "auto", "random", "tuned")]
                p = stats.mannwhitneyu(kinds[-1], kinds[2]).pvalue
                yield algorithm, f"*.{copy}", *(median(own, ".2f") for own in kinds), f"{p:.3f}"

    header = ["algorithm", "test", "paper", "auto", "random search", "tuned", "p"]
    print_table("Mean hypervolume ratio on unseen instances", header, rows())
    both = pd.DataFrame(by_instance).round(2).itertuples()
    print_table("Tuned, over the tuning seeds", ["instance", *by_instance], both)


def overhead(folder: Path) -> None:
    def shares(algorithm: str) -> Iterator[str]:
        config = {"instances": instances(2), "algorithm": algorithm, "time_limit": TIME_LIMIT}
        for jobs in (1, 2):
            yield f"{tuned(config, RUNS, 1, folder / f'{algorithm}-{jobs}', jobs)[1]:.0%}"

    mdaqap("compile")
    rows = ((algorithm, *shares(algorithm)) for algorithm in ("mda", "sbda"))
    print_table("Time outside the runs", ["algorithm", "one job", "two jobs"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*too few runs")  # The random search needs no test.
    run_parts(gains, overhead)
