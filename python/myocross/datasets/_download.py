"""Fetching a publisher's files at a pinned commit: one by one, or all as one archive."""

from __future__ import annotations

import os
import tempfile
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
#: A request is made again so many times, after 0, 1, 2, 4 s and so on where the server does not
#: say how long to wait. A connection that cannot be made is tried only once more.
_RETRIES, _BACKOFF = 6, 0.5
_TIMEOUT = 30.0
_CHUNK = 1 << 20
#: More than any of the publishers' archives, so that a wrong answer cannot fill the disk.
_LARGEST = 16 << 30


class _Refused(Exception):
    """Why a file did not come."""


def _session() -> requests.Session:
    import requests
    from requests.adapters import HTTPAdapter
    from urllib3.util import Retry

    retry = Retry(
        _RETRIES,
        connect=1,
        read=1,
        status_forcelist=_BUSY,
        backoff_factor=_BACKOFF,
        raise_on_status=False,
    )
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(max_retries=retry))
    return session


def _fetch(session: requests.Session, url: str, into: IO[bytes]) -> None:
    import requests

    try:
        with session.get(url, stream=True, timeout=_TIMEOUT) as answer:
            if not answer.ok:
                raise _Refused(f"the server answered {answer.status_code} {answer.reason}")
            for chunk in answer.iter_content(_CHUNK):
                into.write(chunk)
                if into.tell() > _LARGEST:
                    raise _Refused("the answer is far too large")
    except requests.RequestException as error:
        raise _Refused(f"the connection failed: {type(error).__name__}") from error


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
        with _session() as session, tempfile.TemporaryDirectory() as scratch:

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
