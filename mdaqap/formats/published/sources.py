"""Getting the paper's instances and best-known fronts from where their authors publish them."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from mdaqap._system.files import check_writable, writing
from mdaqap.errors import InputError, MdaqapError, located
from mdaqap.formats.instances import paquete
from mdaqap.formats.instances import source as files
from mdaqap.formats.instances.reading import read_source
from mdaqap.formats.published.download import MissingError, OnProgress, UnreachableError, download
from mdaqap.problems import Qap
from mdaqap.reformulation.qap_recognition import encoded_qap

HOST = "https://raw.githubusercontent.com"
_QUBOS = (
    "mayoayodelefujitsu/QUBO_Biobjective-Quadratic-Assignment-Problem"
    "/f59e291fdfcb8b78f8bfa38e123ef8a180776f0e"
)
_FRONTS = "mayoayodele/bQAP/89d6b3a9d349fbe6808862f77073d0682f4856f9"
LARGEST_FILE = 256 * 2**20

_QUBO_BLOBS = {
    "0.1": "7dae19f454da44364badc9d3c3743cbdb8259d88",
    "0.2": "1aafbc4b18a9d88662465f531836291975a1dcfc",
    "0.3": "26d2cf28ca43cf2874323d1b0abdb181f9b52c8e",
    "n75.1": "7d566a4720442e5f5d4ab57bb91a5bc6eaafa707",
    "n75.2": "c9d0d75a901d3bc19abff35d6f65afd4f9f6f462",
    "n75.3": "e3367a372663467ff2ef01d37f8a5e84509972e4",
    "p75.1": "1fae5df01178df805de2addbc055e63796ab8cf2",
    "p75.2": "69af62c54add93c11066abf97ac5e0dfda5e0bb9",
    "p75.3": "f9d18419671204fa84e874cf157c835850553e3e",
}
_QAP50_BLOB = "5d517c4fb209e523e26ee0c29300a69eaf47ac2e"
# The fronts count from 0 and the instances from 1.
_FRONT_BLOBS = {
    "0.1": ("0.0", "6d7405023da8b1c90b4b7d973f05c97b0f728950"),
    "0.2": ("0.1", "14b6e95b3a05da9f3576869e9b146c744dda4841"),
    "n75.1": ("n75.0", "8c2ff1f6a1b76a9e5f7965ea02ec06ff14bca33f"),
    "n75.2": ("n75.1", "52822352502f229dd47df5de6d73111a814cff64"),
    "p75.1": ("p75.0", "50d24582be45df434c6ac304fff14f156129727d"),
    "p75.2": ("p75.1", "ea2e409b83ead2db0404b0f4d1a6540d31209422"),
}


class Source(NamedTuple):
    """One published file, and the files that are made from it."""

    commit: str
    path: str
    blob: str  # its git blob id
    targets: tuple[str, ...]


SOURCES = [
    *(
        Source(_QUBOS, f"qap25/qapStr.25.{key}obj_con.json", blob, (f"qapStr.25.{key}",))
        for key, blob in _QUBO_BLOBS.items()
    ),
    *(
        Source(_FRONTS, f"Instances/best.Str.25.{theirs}", blob, (f"qapStr.25.{key}.front",))
        for key, (theirs, blob) in _FRONT_BLOBS.items()
    ),
    Source(_QUBOS, "qap50.zip", _QAP50_BLOB, tuple(f"qapStr.50.{key}" for key in _QUBO_BLOBS)),
]


def select(patterns: list[str]) -> list[Source]:
    """The sources of the instances whose names match, or of all."""

    def matches(target: str, pattern: str) -> bool:
        return fnmatchcase(target.removesuffix(".front"), pattern)

    for pattern in patterns:
        if not any(matches(target, pattern) for source in SOURCES for target in source.targets):
            raise InputError(f"no published instance matches '{pattern}'; try 'qapStr.25.*'.")
    chosen = []
    for source in SOURCES:
        targets = tuple(t for t in source.targets if any(matches(t, p) for p in patterns or ["*"]))
        chosen += [source._replace(targets=targets)] * bool(targets)
    return chosen


def fetch(
    sources: list[Source], folder: Path, origin: str, progress: Callable[[str], OnProgress]
) -> list[str]:
    """Write the targets that `folder` lacks. Returns a message for each source that failed."""
    check_writable(folder, folder=True)
    if not origin.startswith(("http://", "https://")) and not Path(origin).is_dir():
        raise InputError(f"{origin}: is neither a folder nor an http(s) address; check `origin`.")
    failures: list[str] = []
    for source in sources:
        missing = [target for target in source.targets if not (folder / target).exists()]
        if not missing:
            continue
        try:
            data = _obtain(source, origin, progress(source.path))
            for target, content in _unpack(source, missing, data):
                with writing(folder / target) as file:
                    file.write(content)
        except UnreachableError as error:
            return [*failures, str(error)]
        except MdaqapError as error:
            failures.append(f"{source.path}: {error}")
    return failures


def blob_id(data: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(data) + data).hexdigest()


def _obtain(source: Source, origin: str, on_progress: OnProgress) -> bytes:
    name = source.path.rpartition("/")[2]
    if Path(origin).is_dir():
        path = next(Path(origin).rglob(name), None)
        if path is None:
            raise MissingError(f"is not in {origin}.")
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE)
    else:
        places = [f"{source.commit}/{source.path}"] + [source.path, name] * (origin != HOST)
        data = _first_found([f"{origin.rstrip('/')}/{place}" for place in places], on_progress)
    plain = data.replace(b"\r\n", b"\n")  # git may change line ends as it checks a file out.
    for published in (data, plain, plain.replace(b"\n", b"\r\n")):
        if blob_id(published) == source.blob:
            return published
    raise MdaqapError(
        f"has the wrong hash ({blob_id(data)}, not {source.blob}); it is not the published file."
    )


def _first_found(addresses: list[str], on_progress: OnProgress) -> bytes:
    for address in dict.fromkeys(addresses):
        try:
            return download(address, LARGEST_FILE, on_progress)
        except MissingError:
            continue
    raise MissingError(f"not found (404) at {addresses[0]}.")


def _unpack(source: Source, targets: list[str], data: bytes) -> Iterator[tuple[str, bytes]]:
    for target in targets:
        if target.endswith(".front"):
            yield target, data
            continue
        text = _member(data, f"{target}obj_con.json") if source.path.endswith(".zip") else data
        with located(target):
            problem = encoded_qap(read_source(files.Source(Path(target), text)).problem).problem
            if not isinstance(problem, Qap):
                raise InputError("its QUBO does not encode a QAP.")
        content = io.BytesIO()
        paquete.write(problem, content)
        yield target, content.getvalue()


def _member(data: bytes, name: str) -> bytes:
    """Members are read into memory by name, so no path in the archive ever reaches the disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            found = [info for info in archive.filelist if info.filename.rpartition("/")[2] == name]
            if not found:
                raise MdaqapError(f"holds no {name}.")
            if found[0].file_size > LARGEST_FILE:
                raise MdaqapError(f"{name} unpacks past the limit of {LARGEST_FILE >> 20} MB.")
            return archive.read(found[0])
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise MdaqapError(f"cannot be unpacked ({error}).") from None
