"""`manifest.json`: what a results folder was asked to hold, and what made it."""

import hashlib
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from mdaqap.errors import InputError, located
from mdaqap.formats.results.names import check_name
from mdaqap.formats.text import parse_json, read_text

FORMAT_VERSION = 1

Name = Annotated[str, AfterValidator(check_name)]


class RunKey(NamedTuple):
    instance: str
    variant: str
    seed: int

    def __str__(self) -> str:
        return f"{self.instance}, {self.variant}, seed {self.seed}"


class InstanceRecord(BaseModel):
    checksum: str
    kind: Literal["qap", "qubo"]
    size: int
    sense: Annotated[list[Literal["min", "max"]], Field(min_length=1)]

    @property
    def maximise(self) -> tuple[bool, ...]:
        return tuple(sense == "max" for sense in self.sense)


class Batch(BaseModel):
    """A resolved config: every instance × variant × seed, or one shard of them."""

    instances: list[Name]
    variants: dict[Name, dict[str, Any]]
    seeds: list[int]
    shard: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]] = (1, 1)

    def runs(self) -> Iterator[RunKey]:
        """Those of all shards."""
        return map(RunKey._make, product(self.instances, self.variants, self.seeds))

    def shard_of(self, run: RunKey) -> int:
        """It depends on the run alone, so that a config can grow without runs changing shard."""
        digest = hashlib.sha256(f"{run.instance}/{run.variant}".encode()).digest()
        return (int.from_bytes(digest[:8]) + run.seed) % self.shard[1] + 1

    def own_runs(self) -> list[RunKey]:
        index, count = self.shard
        return [run for run in self.runs() if count == 1 or self.shard_of(run) == index]


class Manifest(BaseModel):
    model_config = ConfigDict(extra="allow")

    format_version: int = FORMAT_VERSION
    config: Batch
    earlier_configs: list[Batch] = []
    instances: dict[Name, InstanceRecord]
    versions: dict[str, str]
    cpu: str

    @property
    def batches(self) -> list[Batch]:
        return [*self.earlier_configs, self.config]

    @property
    def variants(self) -> dict[str, dict[str, Any]]:
        return {name: value for batch in self.batches for name, value in batch.variants.items()}


def read_manifest(folder: Path) -> Manifest:
    path = folder / "manifest.json"
    if not path.is_file():
        fault = "has no manifest.json" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder}: {fault}; name a folder that 'mdaqap run' wrote.")
    with located(path):
        document = parse_json(read_text(path))
        version = document.get("format_version") if isinstance(document, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"is format version {version}, newer than the {FORMAT_VERSION} that this mdaqap "
                "reads; upgrade mdaqap."
            )
        try:
            return Manifest.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(f"is damaged at '{place}' ({first['msg']}); restore it.") from None


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """How two variants' settings differ. One that is missing is not in use."""
    keys = ["algorithm"] if old.get("algorithm") != new.get("algorithm") else [*(old | new)]
    found = [
        "the file of its code has changed"
        if key == "code"
        else f"{key} is {old.get(key)} there and {new.get(key)} here"
        for key in keys
        if old.get(key) != new.get(key) and key != "aids"
    ]
    digests = old.get("aids", {}), new.get("aids", {})
    changed = [
        name for name, digest in digests[0].items() if digests[1].get(name, digest) != digest
    ]
    return found + [f"its start or target on {name} has changed" for name in changed[:1]]
