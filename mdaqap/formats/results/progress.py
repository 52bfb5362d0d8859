"""Which runs some results folders still lack."""

from collections.abc import Sequence
from typing import NamedTuple

from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.formats.results.manifest import RunKey, shard_of


class Gap(NamedTuple):
    """A run that a config asks for, and that no folder holds."""

    run: RunKey
    shard: tuple[int, int]
    is_current: bool
    """Whether its variant is in a folder's latest config, so that running that again does it."""


def gaps(folders: Sequence[ResultsFolder]) -> list[Gap]:
    """Each variant goes by the last config that named it, so a study can shrink.

    A variant that has left the config without finishing any run is forgotten.
    """
    finished = {run for folder in folders for run in folder.runs}
    begun = {run.variant for run in finished}
    missing: dict[RunKey, Gap] = {}
    seen = set()
    for manifest in (folder.manifest for folder in folders):
        last = {variant: batch for batch in manifest.batches for variant in batch.variants}
        for variant, batch in last.items():
            is_current, shards = batch is manifest.config, batch.shard[1]
            asked = variant, tuple(batch.instances), tuple(batch.seeds), is_current
            if asked in seen or not (is_current or variant in begun):
                continue
            seen.add(asked)  # The shards of one config all ask for the same runs.
            for run in batch.runs([variant]):
                if run not in finished and (is_current or run not in missing):
                    missing[run] = Gap(run, (shard_of(run, shards), shards), is_current)
    return list(missing.values())


def shards_with(missing: Sequence[Gap]) -> str:
    """Such as `shard 2/3, 3/3`, or empty if the batch has no shards."""
    shards = sorted({gap.shard for gap in missing if gap.shard[1] > 1})
    return "shard " + ", ".join(f"{index}/{count}" for index, count in shards) if shards else ""
