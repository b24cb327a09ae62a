"""Fetching a publisher's files at a pinned commit: one by one, or all as one archive."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING
from urllib.parse import quote

from .. import _core
from .._display.progress import Bar
from .._errors import FileError, FormatError
from ._checksums import batches, is_as_published
from ._copies import Copy

if TYPE_CHECKING:
    import requests

_FILE_HOST, _ARCHIVE_HOST = "https://raw.githubusercontent.com", "https://github.com"
#: The statuses that mean "not now".
_BUSY = (429, 500, 502, 503, 504)
#: Seconds before each new try, where the server does not say how long to wait.
_PAUSES = (0.25, 1.0, 4.0)
#: A server that asks for a longer wait than this, in seconds, is reported, not waited for.
_LONGEST_WAIT = 60.0
_TIMEOUT = 30.0
_CHUNK = 1 << 20
#: More than any of the publishers' archives, so that a wrong answer cannot fill the disk.
_LARGEST = 16 << 30


class _Refused(Exception):
    def __init__(self, why: str, status: int | None = None) -> None:
        super().__init__(why)
        self.status = status


def _asked_wait(header: str | None) -> float | None:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return None if header is None else Retry().parse_retry_after(header)
    except InvalidHeader:
        return None


def _fetch(session: requests.Session, url: str, into: IO[bytes]) -> None:
    import requests

    for pause in (*_PAUSES, None):
        into.seek(0)
        into.truncate()
        try:
            with session.get(url, stream=True, timeout=_TIMEOUT) as answer:
                if answer.ok:
                    for chunk in answer.iter_content(_CHUNK):
                        if into.write(chunk) and into.tell() > _LARGEST:
                            raise _Refused("the answer is far too large")
                    return
                refusal = _Refused(
                    f"the server answered {answer.status_code} {answer.reason}", answer.status_code
                )
                asked = _asked_wait(answer.headers.get("Retry-After"))
        except requests.RequestException as error:
            refusal, asked = _Refused(f"the connection failed: {type(error).__name__}"), None
            if pause != _PAUSES[0] or not isinstance(error, requests.ConnectionError):
                raise refusal from error
        if asked is not None and asked > _LONGEST_WAIT:
            raise _Refused(f"{refusal}, and asks for a wait of {asked:.0f} s", refusal.status)
        if pause is None or refusal.status not in (None, *_BUSY):
            raise refusal
        time.sleep(pause if asked is None else asked)


@dataclass(frozen=True)
class Publisher:
    name: str
    repository: str
    commit: str

    def file_url(self, file: str) -> str:
        host = os.environ.get("MYOCROSS_MIRROR", _FILE_HOST).rstrip("/")
        return f"{host}/{self.repository}/{self.commit}/{quote(file)}"

    def archive_url(self, host: str | None = None) -> str:
        host = host or os.environ.get("MYOCROSS_MIRROR", _ARCHIVE_HOST).rstrip("/")
        return f"{host}/{self.repository}/archive/{self.commit}.zip"

    @contextmanager
    def _source(self, files: Sequence[str], whole: bool) -> Iterator[Callable[[str], bytes]]:
        """What gives a file's content: the archive if that is wanted and served, else the host."""
        import requests

        with requests.Session() as session, tempfile.TemporaryDirectory() as scratch:

            def from_host(file: str) -> bytes:
                with tempfile.SpooledTemporaryFile(64 * _CHUNK) as content:
                    _fetch(session, self.file_url(file), content)
                    content.seek(0)
                    return content.read()

            archive = None
            try:
                if whole:
                    with Path(scratch, "all.zip").open("w+b") as content:
                        _fetch(session, self.archive_url(), content)
                    archive = Copy(Path(scratch, "all.zip"), files)
            except (_Refused, FormatError):
                pass  # The files are asked for one by one, and their refusal is reported.
            if archive is None:
                yield from_host
                return
            with closing(archive):
                yield lambda file: archive.read(file) if file in archive else from_host(file)

    def download(self, files: Sequence[str], folder: Path, whole: bool) -> None:
        """A file is kept only once its checksum is right. `whole` tries the archive first."""
        done = 0
        with Bar(f"downloading {self.name}", unit="file") as bar, self._source(files, whole) as get:
            for key, batch in batches(self.name, files).items():
                bar.show(done, len(files))
                try:
                    contents = {file: get(file) for file in batch}
                    if not is_as_published(self.name, key, contents):
                        raise _Refused("its checksum is wrong")
                    for file, content in contents.items():
                        (folder / file).parent.mkdir(parents=True, exist_ok=True)
                        _core.write_file(folder / file, content)
                except (_Refused, OSError) as error:
                    raise FileError(
                        f"cannot fetch {self.name} ({error}); {len(files) - done} files are "
                        f"missing. Load it again to go on, or save {self.file_url(batch[0])} as "
                        f"{folder / batch[0]}. For the whole set at once, save "
                        f"{self.archive_url(_ARCHIVE_HOST)} as {folder}.zip. $MYOCROSS_DATA sets "
                        "the folder"
                    ) from error
                done += len(batch)
