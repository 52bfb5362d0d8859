"""A results folder's `README.md`, for whoever is handed the folder."""

import re
from contextlib import suppress
from pathlib import Path

from mdaqap._system.digests import digest_of
from mdaqap._system.files import InUseError, write_text
from mdaqap.errors import counted
from mdaqap.results.manifest import Manifest, runs_users_code

_SEAL = "<!-- mdaqap keeps this file up to date until it is edited: {} -->\n"
_MOST_NAMED = 12
_TEXT = """\
# Results of an experiment

This folder was started by {made_by}.
It has runs of {variants} on {instances}.

| file | contents |
| --- | --- |
| `runs.csv`, `fronts.csv` | A row for each run, and a row for each point that a run found |
| `journal.jsonl` | The record from which those are written |
| `manifest.json` | Every setting, and each instance's checksum |
| `instances/`{code} | Copies of what the runs were made from |

With mdaqap installed, run these in this folder:

```sh
mdaqap status . --machines  # what is done, and on which processors
mdaqap verify .             # check every solution against its instance
mdaqap analyze .            # tables, tests and figures, in analysis/
mdaqap rerun . --out ../again{trust}
```

`rerun` does the runs again and compares the fronts.{warning}

"""
_WARNING = " `--trust` lets it run this folder's own code and commands, so read those first."


def write_readme(folder: Path, manifest: Manifest) -> None:
    path = folder / "README.md"
    if path.is_symlink() or (path.exists() and not _is_ours(path)):
        return
    has_code = any(map(runs_users_code, manifest.variants.values()))
    text = _TEXT.format(
        made_by=f"mdaqap {manifest.versions.get('mdaqap', '')}, on {manifest.cpu}",
        variants=_named(list(manifest.variants), "variant"),
        instances=_named(list(manifest.instances), "instance"),
        code=", `code/`" * bool(manifest.code),
        trust=" --trust" * has_code,
        warning=_WARNING * has_code,
    )
    with suppress(InUseError):
        write_text(path, text + _SEAL.format(digest_of(text.encode())))


def _is_ours(path: Path) -> bool:
    data = path.read_bytes() if path.is_file() else b""
    text = data.rpartition(b"<!--")[0]
    return data == text + _SEAL.format(digest_of(text)).encode()


def _named(names: list[str], kind: str) -> str:
    quoted = ", ".join(f"`{re.sub('`', '_', name)}`" for name in names)
    return counted(len(names), kind) + f" ({quoted})" * (len(names) <= _MOST_NAMED)
