"""One bounded download, with a time-out and a few retries."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pooch
import requests

from mdaqap.errors import MdaqapError

OnProgress = Callable[[int, int | None], None]
"""Called with the bytes so far, and the total if the server states it."""

SILENCE_SECONDS, RETRIES = 15.0, 2
_CHUNK = 2**14


class MissingError(MdaqapError):
    """The server has no such file."""


class UnreachableError(MdaqapError):
    """The server does not answer, so there is no use in asking it for more."""


@dataclass
class _Progress:
    """A progress bar, as pooch takes one. It ends a download that passes the limit."""

    limit: int
    show: OnProgress
    total: int = 0
    done: int = 0

    def update(self, size: int) -> None:
        self.done += size
        if max(self.done - _CHUNK, self.total) > self.limit:
            raise MdaqapError(f"is past the limit of {self.limit >> 20} MB.")
        self.show(min(self.done, self.total or self.done), self.total or None)

    def reset(self) -> None:
        self.done = 0

    close = reset


def download(address: str, limit: int, on_progress: OnProgress) -> bytes:
    def refuse_missing(response: requests.Response, **_: Any) -> None:  # It is not tried again.
        if response.status_code == 404:
            raise MissingError(f"not found (404) at {address}.")

    progress, hooks = _Progress(limit, on_progress), {"response": refuse_missing}
    downloader = pooch.HTTPDownloader(progress, _CHUNK, timeout=SILENCE_SECONDS, hooks=hooks)
    pooch.get_logger().disabled = True
    with TemporaryDirectory() as folder:
        source = pooch.Pooch(folder, "", {"file": None}, {"file": address}, RETRIES)
        try:
            return Path(source.fetch("file", downloader=downloader)).read_bytes()
        except (requests.ConnectionError, requests.Timeout, ValueError):
            raise UnreachableError(
                f"no answer from {address}; check it and the connection, or give `origin` a folder "
                "that has the files."
            ) from None
        except requests.RequestException as error:
            what = error.response is not None and f"was refused ({error.response.status_code})"
            raise MdaqapError(
                f"the download of {address} {what or 'was cut off'}; try again."
            ) from None
