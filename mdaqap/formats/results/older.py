"""Reading the manifests of earlier releases."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mdaqap.digests import file_digest
from mdaqap.privacy import redacted

Document = dict[str, Any]


def bring_up_to_date(manifest: Document, folder: Path) -> None:
    """Until 1.5, settings held home folders and the digests of files, and copies came in sets."""
    code = manifest.setdefault("code", {})
    for batch in (manifest["config"], *reversed(manifest.get("earlier_configs", []))):
        for name, settings in batch["variants"].items():
            watched, record = settings.pop("watched", {}), code.get(name, {})
            if "files" not in record and (watched or record):
                code[name] = _code_record(settings, watched, record, folder)
            settings.update(redacted(settings))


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
