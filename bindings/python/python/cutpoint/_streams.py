"""`open_connection` and `start_server`, which are asyncio's with compression."""

import asyncio
import ssl as ssl_module
from collections.abc import Awaitable, Callable
from typing import Any, TypeAlias, cast

from ._native import Decoder, Encoder
from ._options import DecodeOptions, EncodeOptions
from ._protocol import SocketProtocol
from ._tls import Session
from ._transport import CompressedTransport, Settings

_Handler: TypeAlias = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None] | None]

# These are asyncio's defaults.
_READER_LIMIT = 64 << 10
_HANDSHAKE_TIMEOUT = 60.0

# The event loop holds tasks only weakly, and a handler may outlive its socket.
_running_handlers: set[asyncio.Future[None]] = set()


class _Writer(asyncio.StreamWriter):
    def __init__(self, transport: CompressedTransport) -> None:
        loop = asyncio.get_running_loop()
        super().__init__(transport, transport.protocol, transport.reader, loop)
        self._compressed = transport
        self._is_dropped = False
        # A writer that is dropped may belong to a task that failed halfway, so by default that
        # leaves the stream cut.
        self._finishes_on_drop = False

    async def drain(self) -> None:
        """Flush, and wait until the socket's buffer has room."""
        self._compressed.flush()
        await super().drain()

    def close(self) -> None:
        if self._is_dropped and not self._finishes_on_drop:
            self._compressed.close_unfinished()
        else:
            super().close()

    async def wait_closed(self) -> None:
        await super().wait_closed()
        # This covers bytes that were written after the socket had closed.
        if self._compressed.loss is not None:
            raise self._compressed.loss

    def __del__(self) -> None:
        # asyncio's finalizer calls `close`. The first releases of Python 3.11 have none.
        self._is_dropped = True
        getattr(super(), "__del__", lambda: None)()


async def open_connection(
    host: str | None = None,
    port: int | str | None = None,
    *,
    ssl: ssl_module.SSLContext | bool | None = None,
    server_hostname: str | None = None,
    **options: Any,
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Connect to `start_server`, a Rust `CompressedStream` or `cutpoint proxy server`.

    This takes the arguments of `asyncio.open_connection`, and any `EncodeOptions` and
    `DecodeOptions` but `format`. `drain` flushes, and so does the event loop's next turn.
    `write_eof` and `close` finish the stream, and dropping the writer leaves it cut. If the peer's
    stream is cut, reading gives the bytes that came and then raises `Error`, or the socket's own
    error.
    """
    settings, socket_options = _split_options(options)
    tls = None
    if ssl:
        context = ssl_module.create_default_context() if ssl is True else ssl
        if server_hostname is None and not host:
            raise ValueError("You must set server_hostname when using ssl without a host")
        name = host if server_hostname is None else server_hostname
        if context.check_hostname and not name:
            raise ValueError("check_hostname requires server_hostname")
        tls = Session(context, server_side=False, server_hostname=name or None)
    elif server_hostname is not None:
        raise ValueError("server_hostname is only meaningful with ssl")

    loop = asyncio.get_running_loop()
    ready: asyncio.Future[CompressedTransport | Exception] = loop.create_future()

    def on_ready(outcome: CompressedTransport | Exception) -> None:
        if not ready.cancelled():
            ready.set_result(outcome)

    address: tuple[Any, Any] = (host, port)
    socket, _ = await loop.create_connection(
        lambda: SocketProtocol(settings, tls, on_ready), *address, **socket_options
    )
    try:
        outcome = await ready
    except BaseException:
        socket.abort()
        raise
    if isinstance(outcome, Exception):
        raise outcome
    return outcome.reader, _Writer(outcome)


async def start_server(
    handler: _Handler,
    host: Any = None,
    port: int | str | None = None,
    *,
    ssl: ssl_module.SSLContext | None = None,
    **options: Any,
) -> asyncio.Server:
    """Serve `open_connection`, a Rust `CompressedStream` or `cutpoint proxy client`.

    `handler` gets a reader and a writer like those of `open_connection`. This takes the arguments
    of `asyncio.start_server`, and any `EncodeOptions` and `DecodeOptions` but `format`. If a
    handler raises or is cancelled before it closes its writer, the peer finds the stream cut.
    """
    settings, socket_options = _split_options(options)
    if ssl is not None and not isinstance(ssl, ssl_module.SSLContext):
        raise TypeError("ssl argument must be an SSLContext or None")

    def on_ready(outcome: CompressedTransport | Exception) -> None:
        # As in asyncio, a failed handshake is the client's affair.
        if isinstance(outcome, CompressedTransport):
            _run_handler(handler, outcome)

    def accept() -> SocketProtocol:
        return SocketProtocol(settings, Session(ssl, server_side=True) if ssl else None, on_ready)

    address: tuple[Any, Any] = (host, port)
    return await asyncio.get_running_loop().create_server(accept, *address, **socket_options)


def _split_options(options: dict[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """Check our options, and return them apart from those that are for asyncio."""
    if "format" in options:
        raise TypeError("'format' is not an option for a connection, which always carries .cut")
    encode = {name: options[name] for name in options.keys() & EncodeOptions.__optional_keys__}
    decode = {name: options[name] for name in options.keys() & DecodeOptions.__optional_keys__}
    rest = {name: options[name] for name in options.keys() - encode.keys() - decode.keys()}
    settings = Settings(
        encode_options=cast(EncodeOptions, encode),
        decode_options=cast(DecodeOptions, decode | {"format": "cut"}),
        header=Encoder._header(**encode),
        reader_limit=rest.pop("limit", _READER_LIMIT),
        handshake_timeout=rest.pop("ssl_handshake_timeout", None) or _HANDSHAKE_TIMEOUT,
        close_timeout=rest.pop("ssl_shutdown_timeout", None) or None,
    )
    Decoder(**decode)
    if settings.reader_limit <= 0:
        raise ValueError("Limit cannot be <= 0")
    return settings, rest


def _run_handler(handler: _Handler, transport: CompressedTransport) -> None:
    writer = _Writer(transport)

    def give_up(error: BaseException | None) -> None:
        transport.close_unfinished()
        if error is not None:
            message = "Unhandled exception in the handler of cutpoint.start_server"
            context = {"message": message, "exception": error, "transport": transport}
            asyncio.get_running_loop().call_exception_handler(context)

    def on_done(task: asyncio.Future[None]) -> None:
        _running_handlers.discard(task)
        if task.cancelled():
            give_up(None)
        elif task.exception() is not None:
            give_up(task.exception())
        else:
            writer._finishes_on_drop = True

    try:
        result = handler(transport.reader, writer)
    except Exception as error:
        give_up(error)
        return
    if asyncio.iscoroutine(result):
        task = asyncio.create_task(result)
        _running_handlers.add(task)
        task.add_done_callback(on_done)
    else:
        # A plain function may have passed on only the reader, which needs the connection open.
        transport.kept_writer = writer
