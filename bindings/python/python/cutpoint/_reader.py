"""The receiving direction of a connection: a StreamReader, and the decoding that feeds it."""

import asyncio
import io
from collections.abc import Callable
from typing import Any

from ._error import Error, over_output_limit
from ._native import Decoder

# The most plain bytes that are decoded in one turn of the event loop.
_TURN = 128 << 10
_SILENT_PEER = "the peer closed without sending anything, and may have refused our stream"


class Reader(asyncio.StreamReader):
    """A StreamReader that gives all of its good bytes before it raises.

    asyncio's own raises at once and drops its buffer, which would lose the whole messages that
    came before a cut. So this one records the failure, tells its base class that the stream has
    ended, and raises wherever that class would report the end.
    """

    def __init__(self, limit: int, output_limit: int) -> None:
        super().__init__(limit)
        self._output_limit = output_limit
        self._failure: Exception | None = None
        # Whether `read` has dropped what it gathered. The rest must not pass for the whole.
        self._has_overflowed = False

    def set_exception(self, exc: Any) -> None:
        self._failure = exc
        self.feed_eof()

    def exception(self) -> Exception | None:
        return self._failure

    def at_eof(self) -> bool:
        return self._failure is None and super().at_eof()

    async def read(self, n: int = -1) -> bytes:
        if n < 0:
            return await self._read_to_end()
        data = await super().read(n)
        if n and not data and self._failure:
            raise self._failure
        return data

    async def readexactly(self, n: int) -> bytes:
        try:
            return await super().readexactly(n)
        except asyncio.IncompleteReadError:
            if self._failure:
                raise self._failure from None
            raise

    async def readuntil(self, separator: Any = b"\n") -> bytes:
        try:
            return await super().readuntil(separator)
        except asyncio.IncompleteReadError:
            if self._failure:
                raise self._failure from None
            raise

    async def _read_to_end(self) -> bytes:
        plain = io.BytesIO()
        while not self._has_overflowed:
            piece = await self.read(_TURN)
            if not piece:
                return plain.getvalue()
            plain.write(piece)
            self._has_overflowed = plain.tell() > self._output_limit
        raise over_output_limit(self._output_limit)


class Inflow(asyncio.ReadTransport):
    """Decodes what a socket receives into a `Reader`, no faster than the reader takes it.

    A few coded bytes can hold megabytes, so pausing the socket is not enough. The input waits in
    the decoder while the reader is full, and so does the news that the connection has ended.
    `on_error` is called if the peer's stream is damaged or cut.
    """

    def __init__(
        self,
        decoder: Decoder,
        reader: Reader,
        socket: asyncio.Transport,
        on_error: Callable[[Error], None],
    ) -> None:
        super().__init__()
        self._decoder, self._reader, self._socket = decoder, reader, socket
        self._on_error = on_error
        self._loop = asyncio.get_running_loop()
        self._is_paused = False
        self._next_turn: asyncio.Handle | None = None
        self._has_had_input = False
        self._input_has_ended = False
        self._input_error: Exception | None = None
        # Whether the reader has been told of an end or a failure. Later input is not for it.
        self._is_over = False
        reader.set_transport(self)

    @property
    def is_whole(self) -> bool:
        """Whether the peer's end marker has come."""
        return self._decoder.eof

    def feed(self, coded: bytes) -> None:
        """Take bytes from the socket."""
        if not self._is_over:
            self._has_had_input |= bool(coded)
            self._decode(coded)

    def end_input(self, error: Exception | None) -> None:
        """Say that no more will be fed, because of `error` or because the peer has closed."""
        if not self._input_has_ended:
            self._input_has_ended, self._input_error = True, error
            self.feed(b"")

    def stop(self) -> None:
        """End the reader because this side is closing, as asyncio does.

        If the connection ended first, the reader goes on to that end instead. It may be a cut,
        which a reader that is behind would otherwise take for the end of a whole stream.
        """
        if not (self._is_over or self._input_has_ended or self._socket.is_closing()):
            self._end(None)

    def discard(self, coded: bytes) -> bool:
        """After `stop`, take bytes from the socket, and say whether they held only framing."""
        try:
            return self.is_whole or not self._decoder.decode(coded, 1)
        except Error:
            return False

    def is_reading(self) -> bool:
        return not self._is_paused

    def pause_reading(self) -> None:
        self._is_paused = True

    def resume_reading(self) -> None:
        self._is_paused = False
        self._schedule_turn()

    def _schedule_turn(self) -> None:
        if self._next_turn is None:
            self._next_turn = self._loop.call_soon(self._take_turn)

    def _take_turn(self) -> None:
        self._next_turn = None
        self.feed(b"")

    def _decode(self, coded: bytes) -> None:
        decoder = self._decoder
        try:
            self._reader.feed_data(decoder.decode(coded, 0 if self._is_paused else _TURN))
            needs_input = decoder.needs_input
            if needs_input and self._input_has_ended and self._input_error is None:
                if not self._has_had_input:
                    raise Error(_SILENT_PEER, "truncated")
                decoder.finish()
        except Error as error:
            self._end(error)
            self._on_error(error)
            return
        if needs_input and self._input_has_ended:
            self._end(self._input_error)
        elif needs_input and not self._is_paused:
            self._socket.resume_reading()
        elif decoder.eof:
            self._end(None)
        else:
            if not self._input_has_ended:
                self._socket.pause_reading()
            if not self._is_paused:
                self._schedule_turn()

    def _end(self, error: Exception | None) -> None:
        self._is_over = True
        if error is None:
            self._reader.feed_eof()
        else:
            self._reader.set_exception(error)
        # The socket is read to its end, since closing it with input unread would reset it.
        if not self._input_has_ended:
            self._socket.resume_reading()
