"""All that knows what earlier releases stored, and brings it up to date.

Format version 1 had no journal either. `recovery` reads its runs, as it does where one is lost.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mdaqap._system.digests import file_digest
from mdaqap._system.privacy import redacted
from mdaqap.errors import InputError
from mdaqap.formats.instances import npz
from mdaqap.formats.instances.source import Source
from mdaqap.reformulation.penalties import may_have_inequalities
from mdaqap.results.names import check_name

Document = dict[str, Any]


def upgrade_manifest(manifest: Document, folder: Path) -> None:
    for name, record in manifest["instances"].items():
        if "has_inequalities" not in record:
            copy = folder / "instances" / f"{check_name(name)}.npz"
            record["has_inequalities"] = _has_inequalities(copy)
    code = manifest.setdefault("code", {})
    for batch in (manifest["config"], *reversed(manifest.get("earlier_configs", []))):
        if manifest.get("format_version") == 1:
            batch["labels"] = {name: _label(name, own) for name, own in batch["variants"].items()}
        batch.setdefault("blocks", _blocks(batch.get("labels", {})))
        for name, settings in batch["variants"].items():
            # Until 1.5, settings held the digests of files, and copies came in sets.
            watched, record = settings.pop("watched", {}), code.get(name, {})
            if "files" not in record and (watched or record):
                code[name] = _code_record(settings, watched, record, folder)
            _upgrade_settings(settings)


def upgrade_tuning(header: Document) -> None:
    """The first line of `tuning.jsonl`. Its `code` is then what later ones have in a line."""
    setup = header["setup"]
    if "versions" not in header:
        header["versions"] = {"mdaqap": "1.4.0"}  # The last release that did not record its own.
        setup["seed"] = setup.pop("--seed")
    if watched := setup.pop("watched", None):
        header["code"] = {"files": watched, "depends": None}
    _upgrade_settings(setup)


def upgraded_rows(rows: bytes, columns: list[str]) -> bytes:
    """Of a CSV file. Until 1.5, some algorithms' untraced runs had 0 for `trace`."""
    if "trace" not in columns:
        return rows
    later = len(columns) - 1 - columns.index("trace")
    return re.sub(rb"(?m),0((?:,[^,\n]*){%d})$" % later, rb",\1", rows)


def _has_inequalities(copy: Path) -> bool:
    """True if the copy cannot be read, since that only keeps more runs apart."""
    try:
        return may_have_inequalities(npz.read(Source(copy)))
    except (InputError, OSError):
        return True


def _upgrade_settings(settings: Document) -> None:
    if settings.get("trace") == 0:  # Some algorithms stored it even if unused.
        del settings["trace"]
    settings.update(redacted(settings))


def _label(name: str, settings: Document) -> str | None:
    """Version 1 has none. A variant went by its name, unless that was made from its settings."""
    short = str(settings.get("sampler", settings["algorithm"])).rpartition(":")[2]
    rules = [settings[key] for key in ("archive", "acceptance") if key in settings]
    stem = re.escape("-".join([short, *rules]))
    return None if re.fullmatch(rf"{stem}(-(raw|adaptive))*(-\w+=.*)?", name) else name


def _blocks(labels: dict[str, str | None]) -> dict[str, str]:
    """A block's name was kept only as its label, and was lost if it had a label of its own."""
    return {
        name: label if name.startswith(label) else re.sub(r"-\w+=.*", "", name)
        for name, label in labels.items()
        if label
    }


def _code_record(
    settings: Document, watched: dict[str, str], record: Document, folder: Path
) -> Document:
    copies = _copies(folder, record) if record else {}
    words = [word for own in settings.values() for word in _words(own)]
    spellings = {word: name for word in words if (name := _name(word, record)) != word}
    code_folders = [posixpath.dirname(_name(w, record)) for w in words if w.endswith(".py")]
    files = {name: file_digest(folder / "code" / copy) for name, copy in copies.items()}
    for spelling, digest in watched.items():
        # A module that the code imports went by its path from that code's folder.
        starts = [*code_folders, ""] if "code" in settings and spelling.endswith(".py") else [""]
        names = [_name(posixpath.join(start, spelling), record) for start in starts]
        files[redacted(next((name for name in names if name in copies), names[0]))] = digest
    return {
        "files": files,
        "depends": None,
        "spellings": {redacted(word): name for word, name in spellings.items()},
        "copies": copies,
    }


def _copies(folder: Path, record: Document) -> dict[str, str]:
    """By name, each one's path within `code/`."""
    if not re.fullmatch("[0-9a-f]{12}", str(record["copy_name"])):
        raise ValueError("a copy of code has no proper name")
    root = folder / "code" / record["copy_name"]
    files = (path for path in sorted(root.rglob("*")) if not path.is_dir())
    paths = [path.relative_to(root).as_posix() for path in files if "__pycache__" not in path.parts]
    return {_from_base(path, record): f"{root.name}/{path}" for path in paths}


def _words(setting: Any) -> list[str]:
    """Those that may be paths, without the name of any function."""
    words = re.findall(r"[^\s'\"]+", setting) if isinstance(setting, str) else []
    return [re.sub(r"(?<=\.py):\w+$", "", word) for word in words]


def _name(spelling: str, record: Document) -> str:
    path = spelling.replace("\\", "/")
    origin = (record.get("origin") or "").replace("\\", "/")
    for start, inside in ((origin, ""), ("~", record.get("home"))):
        if start and inside is not None and path.startswith(f"{start.rstrip('/')}/"):
            return _from_base(posixpath.join(inside, path[len(start) :].lstrip("/")), record)
    return posixpath.normpath(path) if "/" in path else spelling


def _from_base(path: str, record: Document) -> str:
    return posixpath.relpath(f"/{path}", f"/{record['base']}")
