"""Which runs some results folders still lack."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mdaqap.results.folder import ResultsFolder
from mdaqap.results.manifest import RunKey, shard_of


class Gap(NamedTuple):
    """A run that a config asks for, and that no folder holds."""

    run: RunKey
    shard: tuple[int, int]
    is_current: bool
    """Whether its variant is in a folder's latest config, so that running that again does it."""


def gaps(
    folders: Sequence[ResultsFolder],
    renamed: Mapping[ResultsFolder, Mapping[str, str]] | None = None,
) -> list[Gap]:
    """Each variant goes by the last config that named it, so a study can shrink.

    A variant that has left the config without finishing any run is forgotten. `renamed` gives
    each folder's variants the names under which they are joined.
    """

    def joined(folder: ResultsFolder, run: RunKey) -> RunKey:
        return RunKey(run.instance, renamed[folder][run.variant], run.seed) if renamed else run

    finished = {joined(folder, run) for folder in folders for run in folder.runs}
    begun = {run.variant for run in finished}
    missing: dict[RunKey, Gap] = {}
    seen = set()
    for folder in folders:
        manifest = folder.manifest
        last = {variant: batch for batch in manifest.batches for variant in batch.variants}
        for variant, batch in last.items():
            name = renamed[folder][variant] if renamed else variant
            is_current, shards = batch is manifest.config, batch.shard[1]
            asked = name, tuple(batch.instances), tuple(batch.seeds), is_current
            if asked in seen or not (is_current or name in begun):
                continue
            seen.add(asked)  # The shards of one config all ask for the same runs.
            for stored in batch.runs([variant]):
                run = joined(folder, stored)
                if run not in finished and (is_current or run not in missing):
                    missing[run] = Gap(run, (shard_of(stored, shards), shards), is_current)
    return list(missing.values())


def shards_with(missing: Sequence[Gap]) -> str:
    """Such as `shard 2/3, 3/3`, or empty if the batch has no shards."""
    shards = sorted({gap.shard for gap in missing if gap.shard[1] > 1})
    return "shard " + ", ".join(f"{index}/{count}" for index, count in shards) if shards else ""
