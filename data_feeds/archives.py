"""The tables inside a file: itself, or what a ZIP, gzip or zstd holds, unpacked within limits."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

import pyarrow as pa

from backtester.errors import DataError
from data_feeds import limits
from data_feeds.files import is_clutter, unreadable

ZIP, GZIP, ZSTD = b"PK\x03\x04", b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OverflowError)
_CHUNK = 2**24


@dataclass(frozen=True)
class Member:
    """The way to one table: a file, then a step into each archive around the table."""

    path: Path
    steps: tuple[tuple[int, str] | None, ...] = ()  # a ZIP entry's place and name; else None

    def __str__(self) -> str:
        return ":".join([str(self.path), *(step[1] for step in self.steps if step)])

    @property
    def name(self) -> str:
        """The innermost file name."""
        names = [self.path.name, *(step[1] for step in self.steps if step)]
        return PurePosixPath(names[-1]).name

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def read(self) -> bytes:
        with self.open() as stream:
            if not self.steps:
                self.check_size(self.path.stat().st_size)
                return stream.read()
            return self._unpack(stream)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            try:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            except OSError as error:
                raise unreadable(self.path, error) from None
            try:
                for depth, step in enumerate(self.steps):
                    if step is None:
                        stream = _decompressed(stream)
                    else:
                        archive = self.as_zip(stream, packed=depth > 0)
                        stream = archive.open(archive.infolist()[step[0]])
                    stack.enter_context(stream)
                yield stream
            except (RuntimeError, NotImplementedError):
                raise DataError(
                    f"{self}: needs a password or an unusual method to unpack. Unpack it yourself."
                ) from None
            except (*_DAMAGE, OSError, IndexError) as error:
                raise DataError(
                    f"{self}: is damaged or cut short ({error}). Download or copy it again."
                ) from None

    def as_zip(self, stream: IO[bytes], packed: bool) -> zipfile.ZipFile:
        # Seeking in a packed stream unpacks it again each time.
        return zipfile.ZipFile(io.BytesIO(self._unpack(stream)) if packed else stream)

    def check_size(self, size: int) -> None:
        if size > limits.UNPACKED_BYTES:
            raise DataError(
                f"{self}: holds more than the limit of {limits.UNPACKED_BYTES // 2**30} GiB for "
                "one table. Split it, by year for example."
            )
        self.check_ratio(size)

    def check_ratio(self, size: int) -> None:
        if size > limits.SMALL_BYTES and size > limits.PACKING_RATIO * self.path.stat().st_size:
            raise DataError(
                f"{self}: unpacks to more than the limit of {limits.PACKING_RATIO} times its "
                "size, which market data does not. If you trust it, unpack it yourself."
            )

    def _unpack(self, stream: IO[bytes]) -> bytes:
        unpacked = io.BytesIO()
        while chunk := stream.read(_CHUNK):
            unpacked.write(chunk)
            self.check_size(unpacked.tell())
        return unpacked.getvalue()


def _decompressed(stream: Any) -> IO[bytes]:
    if stream.peek(len(ZSTD)).startswith(ZSTD):
        return io.BufferedReader(pa.CompressedInputStream(stream, "zstd"))
    return cast(IO[bytes], gzip.GzipFile(fileobj=stream, mode="rb"))


def members(path: Path) -> list[Member]:
    found: list[Member] = []
    unpacked = 0
    pending = [Member(path)]
    while pending:
        member = pending.pop()
        inner, size = _inside(member)
        if inner is None:
            found.append(member)
            continue
        unpacked += size
        member.check_ratio(unpacked)
        pending += reversed(inner)
        if len(member.steps) >= limits.ARCHIVE_DEPTH:
            raise DataError(
                f"{member}: archives are nested beyond the limit of {limits.ARCHIVE_DEPTH}. "
                "Unpack the outer ones."
            )
        if len(found) + len(pending) > limits.ARCHIVE_MEMBERS:
            raise DataError(
                f"{path}: holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. Split it."
            )
    return found


def _inside(member: Member) -> tuple[list[Member] | None, int]:
    """An archive's members and their stated size; None for what is not an archive."""
    with member.open() as stream:
        magic = stream.read(4)
        if magic.startswith((GZIP, ZSTD)):
            return [Member(member.path, (*member.steps, None))], 0
        if magic != ZIP:
            return None, 0
        stream.seek(0)
        entries = member.as_zip(stream, packed=bool(member.steps)).infolist()
    size = sum(entry.file_size for entry in entries)
    if any(entry.filename == "xl/workbook.xml" for entry in entries):
        member.check_size(size)
        return None, 0
    return [
        Member(member.path, (*member.steps, (place, entry.filename)))
        for place, entry in sorted(enumerate(entries), key=lambda pair: pair[1].filename)
        if not entry.filename.endswith("/")
        and not any(is_clutter(part) for part in entry.filename.split("/") if part.strip("."))
    ], size
