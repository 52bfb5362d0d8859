"""`fetch` against a server of our own on loopback."""

import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from mdaqap import read_instance
from mdaqap.formats.published import download
from mdaqap.formats.published import sources as published
from tests.formats.instances.test_formats import written
from tests.helpers import mdaqap, random_qap, refuse, succeed

REAL_SOURCES = published.SOURCES
QUBO = written(random_qap(1, 4), "qubo-json")


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


FILES = {
    "qap25/aobj_con.json": (QUBO, ("a",)),
    "Instances/best": (b"1\t2\n", ("a.front",)),
    "big.zip": (zipped({"../../bobj_con.json": QUBO + b" " * 50_000, "../evil": b"x"}), ("b",)),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        content = FILES.get(self.path.removeprefix("/repo/commit/"), [None])[0]
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "silence":
            self.rfile.read()
        elif content is None or isinstance(fault, int):
            self.send_error(fault or 404)
        else:
            self.send_response(200)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write({"cut": content[:2], "altered": content[::-1]}.get(fault, content))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    sources = [
        published.Source("repo/commit", path, published.blob_id(content), targets)
        for path, (content, targets) in FILES.items()
    ]
    monkeypatch.setattr(published, "SOURCES", sources)
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.faults = []
        running.arguments = [
            "--from",
            f"http://127.0.0.1:{running.server_port}",
            "--out",
            tmp_path / "in/out",
        ]
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_it_retries_and_writes_only_its_own_files(server, tmp_path):
    server.faults += [503, "cut"]
    succeed("fetch", *server.arguments)
    assert files(tmp_path) == ["in/out/a", "in/out/a.front", "in/out/b"]
    assert read_instance(tmp_path / "in/out/b").checksum() == random_qap(1, 4).checksum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "words"),
    [
        (["altered"], "wrong hash"),
        (["cut"] * 3, "cut off"),
        ([404] * 3, "404"),
        (["silence"] * 3, "no answer"),
        ("stopped", "no answer"),
        ("large", "past the limit"),
    ],
)
def test_a_failure_is_clear_and_leaves_earlier_files_whole(
    server, tmp_path, monkeypatch, faults, words
):
    succeed("fetch", "a", *server.arguments)
    before = (tmp_path / "in/out/a").read_bytes()
    if faults == "stopped":
        server.shutdown()
        server.server_close()
    elif faults == "large":
        monkeypatch.setattr(published, "LARGEST_FILE", 20_000)
    else:
        server.faults += faults
    monkeypatch.setattr(download, "SILENCE_SECONDS", 0.2 if "silence" in faults else 15)
    done = mdaqap("fetch", *server.arguments)
    assert done.status == 1
    assert words in done.err
    assert files(tmp_path) == ["in/out/a", "in/out/a.front"]
    assert (tmp_path / "in/out/a").read_bytes() == before


def test_the_published_files_have_the_pinned_hashes_and_numbering(data, tmp_path):
    (tmp_path / "copy").mkdir()
    front = (data / "paquete/qapStr.25.0.1.front").read_bytes()
    (tmp_path / "copy/best.Str.25.0.0").write_bytes(front)
    (tmp_path / "copy/qapStr.25.0.1obj_con.json").symlink_to(
        data / "authors-qubo/qapStr.25.0.1obj_con.json"
    )
    arguments = ["--from", tmp_path / "copy", "--out", tmp_path / "out"]
    succeed("fetch", "qapStr.25.0.1", *arguments)
    assert (
        read_instance(tmp_path / "out/qapStr.25.0.1").checksum()
        == read_instance(data / "paquete/qapStr.25.0.1").checksum()
    )
    assert (tmp_path / "out/qapStr.25.0.1.front").read_bytes() == front
    blobs = {source.targets[0]: source.blob for source in REAL_SOURCES}
    for path in (data / "paquete").glob("*.front"):
        assert published.blob_id(path.read_bytes()) == blobs[path.name]
    refuse("fetch", "nothing", *arguments, saying="no published instance")


def test_a_clone_whose_line_ends_git_changed(server, tmp_path):
    (tmp_path / "clone").mkdir()
    for path, (content, _) in FILES.items():
        changed = content if path.endswith(".zip") else content.replace(b"\n", b"\r\n")
        (tmp_path / "clone" / path.rpartition("/")[2]).write_bytes(changed)
    succeed("fetch", "--from", tmp_path / "clone", "--out", tmp_path / "out")
    assert (tmp_path / "out/a.front").read_bytes() == FILES["Instances/best"][0]
