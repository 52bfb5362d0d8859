"""`manifest.json`: what a results folder was asked to hold, and what made it."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from mdaqap._system.machine import Machine
from mdaqap.errors import InputError, located
from mdaqap.formats.text import parse_json, read_text
from mdaqap.results.code_record import CodeRecord
from mdaqap.results.names import check_name
from mdaqap.results.older import upgrade_manifest

FORMAT_VERSION = 2
ANNEALERS = ("da", "sbda", "mda")

DIGESTS = ("code", "aids")
"""The keys of a variant that are no settings: digests of the files that its runs depend on."""
INCIDENTAL = ("exit_codes",)
"""The settings that have no effect on what a finished run found."""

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
    has_inequalities: bool = False
    """Whether an annealer may meet any, once it has been reformulated."""
    features: dict[str, bool | int | float | str] = {}
    """Those that its config gave it, or that generated it."""

    @property
    def maximise(self) -> tuple[bool, ...]:
        return tuple(sense == "max" for sense in self.sense)


def _has_algorithm(settings: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(settings.get("algorithm"), str):
        raise ValueError("it names no algorithm")
    return settings


class Batch(BaseModel):
    """A resolved config: every instance × variant × seed, or one shard of them."""

    instances: list[Name]
    variants: dict[Name, Annotated[dict[str, Any], AfterValidator(_has_algorithm)]]
    seeds: list[int]
    labels: dict[Name, str | None] = {}
    """What each variant's label starts with, or None if its settings alone are to say."""
    blocks: dict[Name, str] = {}
    """The name of each variant's block, if that has one."""
    shard: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]] = (1, 1)

    def runs(self, variants: Iterable[str] | None = None) -> Iterator[RunKey]:
        """Those of all shards."""
        return map(RunKey._make, product(self.instances, variants or self.variants, self.seeds))

    def own_runs(self) -> list[RunKey]:
        index, count = self.shard
        return [run for run in self.runs() if shard_of(run, count) == index]


def shard_of(run: RunKey, shards: int) -> int:
    """It depends on the run alone, so that a config can grow without runs changing shard."""
    if shards == 1:
        return 1
    digest = hashlib.sha256(f"{run.instance}/{run.variant}".encode()).digest()
    return (int.from_bytes(digest[:8]) + run.seed) % shards + 1


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    config: Batch
    earlier_configs: list[Batch] = []
    instances: dict[Name, InstanceRecord]
    versions: dict[str, str]
    cpu: str
    system: str = ""
    """With `versions` and `cpu`: where the runs were done, unless the journal says otherwise."""
    code: dict[Name, CodeRecord] = {}
    withdrawals: list[dict[str, dict[str, list[int]]]] = []
    """For each time that runs were withdrawn: by variant and instance, their seeds."""
    repeats: str | None = None
    """In a folder that `rerun` alone has written: a digest of the runs that it repeats."""

    @property
    def machine(self) -> Machine:
        return Machine(self.cpu, self.system, self.versions)

    @property
    def batches(self) -> list[Batch]:
        return [*self.earlier_configs, self.config]

    @property
    def variants(self) -> dict[str, dict[str, Any]]:
        variants: dict[str, dict[str, Any]] = {}
        for batch in self.batches:
            for name, settings in batch.variants.items():
                earlier = variants.get(name, {})
                # "aids" holds the digests of each instance's warm start and target.
                if "aids" in settings and not differences(earlier, settings):
                    # An instance may have left the config, and may come back.
                    settings = settings | {"aids": earlier.get("aids", {}) | settings["aids"]}
                variants[name] = settings
        return variants

    @property
    def lacks_withdrawals(self) -> bool:
        """Whether it is from a release that did not list them."""
        return "withdrawals" not in self.model_fields_set

    @property
    def withdrawn(self) -> dict[RunKey, int]:
        """For each run that has been, the number of its latest withdrawal, from 1."""
        return {
            RunKey(instance, variant, seed): number
            for number, withdrawal in enumerate(self.withdrawals, 1)
            for variant, seeds_by_instance in withdrawal.items()
            for instance, seeds in seeds_by_instance.items()
            for seed in seeds
        }

    @property
    def blocks(self) -> dict[str, str]:
        return {name: block for batch in self.batches for name, block in batch.blocks.items()}

    @property
    def labels(self) -> dict[str, str | None]:
        return {name: label for batch in self.batches for name, label in batch.labels.items()}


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
        with suppress(AttributeError, KeyError, TypeError, ValueError):  # Validation says what.
            upgrade_manifest(document, folder)
        try:
            manifest = Manifest.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(f"is damaged at '{place}' ({first['msg']}); restore it.") from None
    return manifest


def runs_users_code(settings: Mapping[str, Any]) -> bool:
    """Any text with a colon may name a function, so this errs on the safe side."""
    texts = (own for key, own in settings.items() if key not in ("start", "target"))
    has_function = any(isinstance(own, str) and ":" in own for own in texts)
    return has_function or settings["algorithm"] in ("program", "sampler")


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """How two variants' settings differ. One that is missing is not in use."""
    keys = ["algorithm"] if old.get("algorithm") != new.get("algorithm") else [*(old | new)]
    found = [
        "the file of its code has changed"
        if key == "code"
        else f"{key} is {old.get(key)} there and {new.get(key)} here"
        for key in keys
        if old.get(key) != new.get(key) and key not in ("aids", *INCIDENTAL)
    ]
    then, now = old.get("aids", {}), new.get("aids", {})
    changed = [name for name, digest in then.items() if now.get(name, digest) != digest]
    return found + [f"its start or target on {name} has changed" for name in changed[:1]]
