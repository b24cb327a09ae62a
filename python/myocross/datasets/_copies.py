"""A local copy of a publisher's files: a folder, or a zip of one."""

from __future__ import annotations

import os
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from pathlib import Path

import platformdirs

from .._errors import FileError, FormatError, MissingFileError
from .._runtime.threads import ProcessLock

_unpacking = ProcessLock()


def data_home() -> Path:
    if chosen := os.environ.get("MYOCROSS_DATA"):
        return Path(chosen).expanduser()
    return platformdirs.user_cache_path("myocross", appauthor=False)


@lru_cache(maxsize=1)
def _listing(path: Path, _changed: int, _process: int) -> zipfile.ZipFile:
    """An archive's list of files takes far longer to read than one of its trials."""
    return zipfile.ZipFile(path)


def _read_member(path: Path, member: str) -> bytes:
    try:
        with _unpacking.lock:
            return _listing(path, path.stat().st_mtime_ns, os.getpid()).read(member)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError) as error:
        raise FormatError(f"it cannot be unpacked ({error})") from None


class Copy:
    """Finds the publisher's paths in a copy, whatever folders wrap it or were left off its top."""

    def __init__(self, path: Path, published: Iterable[str]) -> None:
        self.path = path
        self._archive: zipfile.ZipFile | None = None
        self._lock = threading.Lock()
        if path.is_dir():
            held = [
                Path(folder, name).as_posix()
                for folder, _, names in os.walk(path.resolve(), followlinks=True)
                for name in names
            ]
        elif not path.exists():
            raise MissingFileError(f"there is no folder or zip at {path}")
        else:
            try:
                self._archive = zipfile.ZipFile(path)
            except zipfile.BadZipFile:
                raise FormatError(f"{path} is not a whole zip file; fetch it again") from None
            held = self._archive.namelist()
        published = list(published)
        shared = os.path.commonpath(published).replace("\\", "/").count("/") + 1
        # Each name by its endings: the whole path, down to what is left without the shared top.
        endings = {
            "/".join(name.split("/")[left_off:]): name
            for name in published
            for left_off in range(min(shared, name.count("/")) + 1)
        }
        depths = sorted({ending.count("/") + 1 for ending in endings}, reverse=True)
        best: dict[str, tuple[int, int, str]] = {}
        for member in held:
            parts = member.replace("\\", "/").split("/")
            for depth in depths:
                if depth <= len(parts) and (name := endings.get("/".join(parts[-depth:]))):
                    # Another folder's paths may end alike, so the longest match wins.
                    rank = (-depth, len(parts), member)
                    best[name] = min(rank, best.get(name, rank))
                    break
        self._members = {name: member for name, (_, _, member) in best.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def read(self, name: str) -> bytes:
        try:
            if self._archive is None:
                return Path(self._members[name]).read_bytes()
            # Members can be read side by side, but opening and closing them is not thread-safe.
            with self._lock:
                member = self._archive.open(self._members[name])
            try:
                return member.read()
            finally:
                with self._lock:
                    member.close()
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise FormatError(f"it cannot be unpacked ({error})") from None
        except OSError as error:
            raise FileError(f"{name} in {self.path} cannot be read: {error}") from None

    def reader(self, name: str) -> Callable[[], bytes]:
        """Reads one file later, after this copy is closed, or in another process."""
        member = self._members[name]
        if self._archive is None:
            return Path(member).read_bytes
        return partial(_read_member, self.path.absolute(), member)

    def close(self) -> None:
        if self._archive is not None:
            self._archive.close()
