"""The transport beneath a connection's StreamWriter, which compresses what it is given."""

import asyncio
import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ._error import Error
from ._linger import linger
from ._native import Decoder, Encoder
from ._options import DecodeOptions, EncodeOptions
from ._reader import Inflow, Reader
from ._tls import Session

if TYPE_CHECKING:
    from typing_extensions import Buffer

# This is asyncio's default for `ssl_shutdown_timeout`.
_CLOSE_TIMEOUT = 30.0


@dataclass(frozen=True)
class Settings:
    """How the connections of one call to `open_connection` or `start_server` are made."""

    encode_options: EncodeOptions
    decode_options: DecodeOptions
    header: bytes
    reader_limit: int
    handshake_timeout: float
    close_timeout: float | None


class CompressedTransport(asyncio.Transport):
    """One `.cut` stream in each direction, over a socket that is connected and has shaken hands."""

    def __init__(self, socket: asyncio.Transport, tls: Session | None, settings: Settings) -> None:
        super().__init__()
        self._socket, self._tls, self._settings = socket, tls, settings
        self._loop = asyncio.get_running_loop()
        self._encoder = Encoder(**settings.encode_options)
        decoder = Decoder(stop_at_end=True, **settings.decode_options)
        self.reader = Reader(settings.reader_limit, decoder.output_limit)
        self._inflow = Inflow(decoder, self.reader, socket, self._on_bad_stream)
        # This serves the writer's `drain` and `wait_closed`. The inflow serves the reader.
        self.protocol = asyncio.StreamReaderProtocol(None)  # type: ignore[arg-type]
        # Set to keep a writer from being dropped, which would close the connection.
        self.kept_writer: asyncio.StreamWriter | None = None
        self._due_flush: asyncio.Handle | None = None
        self._is_finished = False
        self._is_closing = False
        self._peer_has_closed = False
        self._linger: asyncio.Task[None] | None = None
        # Whether the system had yet to get some plain bytes when the connection began to end.
        self._has_unsent = False
        # Why this side aborted the socket. asyncio reports an abort with no exception.
        self._failure: Exception | None = None

        # A proxy waits for the header before it connects to its service, which may be the one to
        # speak first. The encoder gives the header again with its first chunk, and that is dropped.
        self._repeated = 0
        self._send(settings.header)
        self._repeated = len(settings.header)

    @property
    def loss(self) -> Exception | None:
        """Why this side gave the connection up, if that lost bytes that had been written."""
        return self._failure if self._has_unsent else None

    def on_data(self, coded: bytes) -> None:
        """Take bytes from the peer."""
        if not self._is_closing:
            self._inflow.feed(coded)
        elif not self._inflow.discard(coded):
            # Nobody will read this. The peer learns so from a reset, as on a plain connection.
            self._socket.close()

    def on_eof(self) -> None:
        """Learn that the peer will send no more."""
        self._peer_has_closed = True
        self._inflow.end_input(None)
        if self._is_closing:
            self._socket.close()

    def on_lost(self, error: Exception | None) -> None:
        """Learn that the socket has closed."""
        if self._linger:
            self._linger.cancel()
        self.kept_writer = None
        self._inflow.end_input(error)
        # A peer that has ended and gone answers our end marker with a reset. That is no fault,
        # unless plain bytes were still waiting to be sent.
        has_peer_ended = self._inflow.is_whole or self._peer_has_closed
        is_orderly = self._is_closing and has_peer_ended and not self._has_unsent
        self.protocol.connection_lost(None if is_orderly else error or self.loss)

    def write(self, data: "Buffer") -> None:
        """Compress `data`. It is flushed by `drain`, or else when the event loop next runs."""
        if self.is_closing():
            if self._failure is not None:
                self._has_unsent = True
            return
        if self._is_finished:
            raise RuntimeError("Cannot call write() after write_eof()")
        self._send(self._encoder.encode(data))
        if self._due_flush is None:
            self._due_flush = self._loop.call_soon(self.flush)

    def writelines(self, list_of_data: Iterable["Buffer"]) -> None:
        for data in list_of_data:
            self.write(data)

    def flush(self) -> None:
        """Hand the socket all that the peer needs to decode what has been written."""
        if self._due_flush is not None:
            self._due_flush.cancel()
            self._due_flush = None
            self._send(self._encoder.flush())

    def can_write_eof(self) -> bool:
        return True

    def write_eof(self) -> None:
        if self.is_closing():
            return
        self._finish()
        # Many TLS peers take close_notify for the end of both directions. The end marker is enough.
        if self._tls is None:
            self._shut_down()

    def is_closing(self) -> bool:
        return self._is_closing or self._socket.is_closing()

    def close(self) -> None:
        """Finish the stream, and close the socket when that can lose nothing."""
        if self.is_closing():
            return
        self._is_closing = True
        self._inflow.stop()
        had_backlog, had_unflushed = self._has_backlog(), self._due_flush is not None
        self._finish()
        was_taken = not (self._has_backlog() or self._socket.is_closing())
        self._has_unsent = had_backlog or (had_unflushed and not was_taken)
        if self._tls is not None:
            self._tls.close()
            if not self._socket.is_closing():
                self._socket.write(self._tls.take_output())
        self._shut_down()
        if self._peer_has_closed or self._socket.is_closing() or not self._inflow.discard(b""):
            self._socket.close()
        self._start_linger()

    def close_unfinished(self) -> None:
        """Send what has been written and close, so that a stream still open is left cut."""
        if self._is_finished:
            self.close()
        elif not self.is_closing():
            self.flush()
            self._has_unsent = self._has_backlog()
            self._socket.close()
            self._start_linger()

    def abort(self) -> None:
        self._is_closing = True
        self._inflow.stop()
        self._socket.abort()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        if self._tls is not None and name in self._tls.extra_info:
            return self._tls.extra_info[name]
        return self._socket.get_extra_info(name, default)

    def get_protocol(self) -> asyncio.BaseProtocol:
        return self.protocol

    def is_reading(self) -> bool:
        return self._inflow.is_reading()

    def pause_reading(self) -> None:
        self._inflow.pause_reading()

    def resume_reading(self) -> None:
        self._inflow.resume_reading()

    def get_write_buffer_size(self) -> int:
        return self._socket.get_write_buffer_size()

    def get_write_buffer_limits(self) -> tuple[int, int]:
        return self._socket.get_write_buffer_limits()

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        self._socket.set_write_buffer_limits(high, low)

    def _has_backlog(self) -> bool:
        return self._socket.get_write_buffer_size() > 0

    def _on_bad_stream(self, error: Error) -> None:
        if not self._socket.is_closing():
            self._has_unsent = self._has_backlog() or self._due_flush is not None
            self._failure = error
            self._socket.abort()

    def _start_linger(self) -> None:
        """Limit the wait for the peer, unless the socket is about to close without one."""
        if self._has_backlog() or not self._socket.is_closing():
            # A task, so that the socket also closes if `asyncio.run` ends and cancels it.
            timeout = self._settings.close_timeout or _CLOSE_TIMEOUT
            self._linger = self._loop.create_task(linger(self._socket, timeout))
            self._linger.add_done_callback(self._end_linger)

    def _end_linger(self, task: asyncio.Task[None]) -> None:
        # Over plain TCP asyncio sends its backlog however long the peer takes, and so does this
        # unless the caller has set a limit.
        has_limit = self._tls is not None or self._settings.close_timeout is not None
        if has_limit and self._has_backlog() and not task.cancelled():
            self._has_unsent = True
            self._failure = TimeoutError("the peer took nothing within ssl_shutdown_timeout")
            self._socket.abort()
        else:
            self._socket.close()

    def _finish(self) -> None:
        self._is_finished = True
        self._send(self._encoder.finish())

    def _shut_down(self) -> None:
        # This fails if the peer has reset the connection, which reading will report.
        with contextlib.suppress(OSError):
            if not self._socket.is_closing():
                self._socket.write_eof()

    def _send(self, coded: bytes) -> None:
        if not coded or self._socket.is_closing():
            return
        if self._repeated:
            coded, self._repeated = coded[self._repeated :], 0
        if self._tls is not None:
            self._tls.send(coded)
            coded = self._tls.take_output()
        self._socket.write(coded)
