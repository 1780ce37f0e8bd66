"""`open`, which puts the standard library's buffering and text decoding over a coded file."""

import builtins
import io
import os
from collections.abc import Iterable
from functools import partial
from types import TracebackType
from typing import IO, Any, AnyStr, Literal, TypeAlias, Unpack, overload

from ._error import Error, over_output_limit
from ._native import Decoder, Encoder
from ._options import DecodeOptions, EncodeOptions
from ._raw import RawReader, RawWriter

_File: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes] | IO[bytes] | io.IOBase

# Large enough that the Python code beneath the buffer runs seldom.
_BUFFER_SIZE = 64 << 10


def _gather_lines(lines: Iterable[AnyStr], hint: int | None, limit: int) -> list[AnyStr]:
    gathered, size = [], 0
    for line in lines:
        gathered.append(line)
        size += len(line)
        if hint is not None and 0 < hint < size:
            break
        if size > limit and (hint is None or hint <= 0):
            raise over_output_limit(limit)
    return gathered


class _Reader(io.BufferedReader):
    """A small file can decode to a line of any length, so lines are held to the output limit."""

    def __init__(self, raw: RawReader) -> None:
        super().__init__(raw, _BUFFER_SIZE)
        self.output_limit = raw.output_limit

    def readline(self, size: int | None = -1, /) -> bytes:
        if size is not None and size >= 0:
            return io.BufferedReader.readline(self, size)
        line = io.BufferedReader.readline(self, self.output_limit + 1)
        if len(line) > self.output_limit:
            raise over_output_limit(self.output_limit)
        return line

    def readlines(self, hint: int | None = -1, /) -> list[bytes]:
        return _gather_lines(self, hint, self.output_limit)


class _TextReader(io.TextIOWrapper):
    """Holds lines to the output limit, as `_Reader` does, and counts it in characters."""

    output_limit: int

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        if size >= 0:
            return io.TextIOWrapper.readline(self, size)
        line = io.TextIOWrapper.readline(self, self.output_limit + 1)
        if len(line) > self.output_limit:
            raise over_output_limit(self.output_limit)
        return line

    def readlines(self, hint: int = -1, /) -> list[str]:  # type: ignore[override]
        return _gather_lines(self, hint, self.output_limit)


class _KeepsFirstError:
    """After a failed write, closing fails too. That must not replace the write's exception."""

    def __exit__(
        self: Any,
        kind: type[BaseException] | None,
        exception: BaseException | None,
        traceback: TracebackType | None,
        /,
    ) -> None:
        try:
            self.close()
        except Error:
            if exception is None:
                raise


class _Writer(_KeepsFirstError, io.BufferedWriter):
    """A buffered writer whose `flush` goes through the encoder to the file."""

    def __init__(self, raw: RawWriter) -> None:
        super().__init__(raw, _BUFFER_SIZE)
        self._flush_stream = raw.flush_stream

    def flush(self) -> None:
        super().flush()
        self._flush_stream()


class _WriterBeneathText(_Writer):
    def seekable(self) -> bool:
        # TextIOWrapper leaves out UTF-16's byte-order mark unless it can ask for the position.
        return True


class _TextWriter(_KeepsFirstError, io.TextIOWrapper):
    pass


@overload
def open(
    path: _File, mode: Literal["r", "rb"] = "rb", **options: Unpack[DecodeOptions]
) -> io.BufferedReader: ...
@overload
def open(
    path: _File, mode: Literal["w", "wb", "x", "xb", "a", "ab"], **options: Unpack[EncodeOptions]
) -> io.BufferedWriter: ...
@overload
def open(
    path: _File,
    mode: Literal["rt"],
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[DecodeOptions],
) -> io.TextIOWrapper: ...
@overload
def open(
    path: _File,
    mode: Literal["wt", "xt", "at"],
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[EncodeOptions],
) -> io.TextIOWrapper: ...
@overload
def open(path: _File, mode: str, **options: Any) -> IO[Any]: ...
def open(
    path: _File,
    mode: str = "rb",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Any,
) -> IO[Any]:
    """Open a compressed file in binary or text mode.

    `path` is a file's name, or a binary file object, which stays open afterwards. `mode` is "r",
    "w", "x" or "a", and then "b", which is the default, or "t". `encoding`, `errors` and `newline`
    are for text. The options are `DecodeOptions` for reading, and `EncodeOptions` otherwise.

    `flush` lets a reader decode all that has been written, and `close` finishes the stream.
    In an unfinished file, the call that reaches the end raises `Error`. Iterating gives every
    whole line before that, and `read1` every byte. Seeking works only in reading, and decodes all
    that lies before the new position.
    """
    action, form = mode[:1], mode[1:]
    if action not in ("r", "w", "x", "a") or form not in ("", "b", "t"):
        raise ValueError(f"invalid mode: {mode!r}")
    # Every argument is checked before the file is opened, which may empty it.
    if form == "t":
        encoding = io.text_encoding(encoding)
        io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
    elif (encoding, errors, newline) != (None, None, None):
        raise ValueError("encoding, errors and newline are only for text mode")

    if action == "r":
        new_decoder = partial(Decoder, stop_at_end=False, **options)
        new_decoder()
        file = _coded_file(path, action)
        reader = _Reader(RawReader(file, new_decoder, closes_file=file is not path))
        if form != "t":
            return reader
        text = _TextReader(reader, encoding, errors, newline)
        text.output_limit = reader.output_limit
        return text
    encoder = Encoder._for_file(None, **options)
    file = _coded_file(path, action)
    raw = RawWriter(file, encoder, closes_file=file is not path)
    if form != "t":
        return _Writer(raw)
    return _TextWriter(_WriterBeneathText(raw), encoding, errors, newline)


def _coded_file(path: Any, action: str) -> IO[bytes]:
    if isinstance(path, str | bytes | os.PathLike):
        return builtins.open(path, action + "b")
    if isinstance(path, io.TextIOBase) or not hasattr(path, "read" if action == "r" else "write"):
        raise TypeError(f"expected a path or a binary file object, not {type(path).__name__}")
    file: IO[bytes] = path
    return file
