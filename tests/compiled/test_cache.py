import os
import shutil
from pathlib import Path

import numba
import pytest

from mdaqap.compiled.kernel_cache import attach_cache
from tests.helpers import ROOT, python

PROBE = """
import numpy as np
from mdaqap.compiled.announcing import on_compile
from mdaqap.compiled.probe import probe
with on_compile(lambda: print("compiled", end=" ")):
    print(probe(np.{}(1)))
"""


@pytest.mark.slow
def test_the_cache_is_shared_safely_and_never_stale(project):
    copy = shutil.copytree(ROOT / "mdaqap", "mdaqap", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = Path(copy, "compiled")
    helper = "from mdaqap.compiled.jit import inline\n@inline\ndef add(x): return x + {}\n"
    (kernels / "helper.py").write_text(helper.format(1))
    (kernels / "probe.py").write_text(
        "from mdaqap.compiled.jit import kernel\nfrom mdaqap.compiled.helper import add\n"
        "@kernel\ndef probe(x): return add(x)\n"
    )
    # A file in the way stands in for a read-only install, which does not bind root.
    (kernels / "__pycache__").touch()

    def outputs(*kinds, cache=project / "cache"):
        processes = [
            python(PROBE.format(kind), XDG_CACHE_HOME=str(cache), NUMBA_CACHE_DIR="")
            for kind in kinds
        ]
        return [process.communicate()[0].strip() for process in processes]

    assert outputs("int64", "float64") == ["compiled 2", "compiled 2.0"]
    assert outputs("int64", "float64") == ["2", "2.0"]
    (kernels / "helper.py").write_text(helper.format(10))
    assert outputs("int64") == ["compiled 11"]
    for path in (project / "cache").rglob("*.nbc"):
        path.write_bytes(b"damaged")
    assert outputs("int64") == ["compiled 11"]
    assert outputs("int64", cache=project / "c.yaml/nowhere") == ["compiled 11"]


def test_kernels_are_read_from_a_folder_that_cannot_be_written(project, monkeypatch):
    def loaded():
        dispatcher = numba.njit(double)
        attach_cache(dispatcher, "version")
        assert dispatcher(2) == 4
        return bool(dispatcher.stats.cache_hits)

    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(project / "image"))
    assert not loaded()
    for name in ("mkdir", "makedirs", "open"):  # Permissions would not bind root.
        monkeypatch.setattr(os, name, refuse)
    assert loaded()


def double(x):
    return 2 * x
