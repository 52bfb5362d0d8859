"""One bounded download, with time-outs and a few retries."""

import time
from collections.abc import Callable
from http.client import HTTPException, InvalidURL
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

from mdaqap.errors import MdaqapError

OnProgress = Callable[[int, int | None], None]
"""Called with the bytes so far, and the total if the server states it."""

SILENCE_SECONDS = 15.0
LONGEST_SECONDS = 1800.0
PAUSES = (0.5, 2.0)


class MissingError(MdaqapError):
    """The server has no such file."""


class UnreachableError(MdaqapError):
    """The server does not answer, so there is no use in asking it for more."""


def download(address: str, limit: int, on_progress: OnProgress) -> bytes:
    failure = MdaqapError()
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            return _attempt(address, limit, on_progress)
        except HTTPError as error:
            if error.code == 404:
                raise MissingError(f"not found (404) at {address}.") from None
            failure = MdaqapError(f"the server answered {error.code} for {address}; try later.")
        except (InvalidURL, ValueError):
            raise UnreachableError(f"{address} is not a valid address; check --from.") from None
        except (URLError, TimeoutError) as error:
            failure = UnreachableError(
                f"no answer from {address} ({getattr(error, 'reason', error)}); check the "
                "connection, or give --from a folder that has the files."
            )
        except (HTTPException, OSError):
            failure = MdaqapError(f"the download of {address} was cut off; try again.")
    raise failure


def _attempt(address: str, limit: int, on_progress: OnProgress) -> bytes:
    deadline = time.monotonic() + LONGEST_SECONDS
    data = bytearray()
    with urlopen(address, timeout=SILENCE_SECONDS) as response:
        total = response.length
        while chunk := response.read1(2**16):
            data += chunk
            if max(len(data), total or 0) > limit:
                raise MdaqapError(f"{address} is past the limit of {limit >> 20} MB.")
            if time.monotonic() > deadline:
                raise TimeoutError("too slow")
            on_progress(len(data), total)
    if total is not None and len(data) < total:
        raise HTTPException
    return bytes(data)
