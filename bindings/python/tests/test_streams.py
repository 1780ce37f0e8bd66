"""Connections with Python at both ends. A plain asyncio peer shows and shapes the coded bytes."""

import asyncio
import socket
import ssl
import struct
import tracemalloc

import pytest

import cutpoint
from support import (
    HOST,
    close,
    connected,
    echo,
    fails,
    flushed,
    in_loop,
    lines,
    listening,
    noise,
    text,
)


async def fill(writer, piece):
    """Writes until `drain` would wait, and returns how many times."""
    for count in range(1, 2000):
        writer.write(piece)
        drain = asyncio.ensure_future(writer.drain())
        if not (await asyncio.wait([drain], timeout=0.2))[0]:
            drain.cancel()
            return count
    raise AssertionError("there is no back-pressure")


@in_loop
async def test_requests_get_replies_with_and_without_drain(link):
    reader, writer, *server = await connected(link, algorithm="lzp")
    assert isinstance(reader, asyncio.StreamReader)
    assert isinstance(writer, asyncio.StreamWriter)
    assert writer.get_extra_info("peername") == server[1].get_extra_info("sockname")
    serving = asyncio.create_task(echo(*server))
    for number, line in enumerate(lines(50)):
        writer.writelines([line[:9], bytearray(line[9:])])
        if number % 2:
            await writer.drain()
        assert await reader.readline() == line
    await close(writer)
    await serving


@in_loop
async def test_drain_flushes_before_the_loop_runs_again():
    ours, theirs = socket.socketpair()
    with theirs:
        _, writer = await cutpoint.open_connection(sock=ours)
        writer.write(b"now")
        await writer.drain()
        assert cutpoint.Decoder().decode(theirs.recv(99)) == b"now"
        theirs.sendall(cutpoint.compress(b""))
        theirs.shutdown(socket.SHUT_WR)
        await close(writer)


@in_loop
async def test_the_header_goes_at_once_and_only_once(link):
    dictionary = cutpoint.Dictionary.train(lines(200), algorithm="wire")
    _, writer, raw_reader, raw_writer = await connected(
        link, asyncio.start_server, dictionary=dictionary
    )
    header = await raw_reader.readexactly(12)
    writer.write(b"hello")
    writer.close()
    assert cutpoint.decompress(header + await raw_reader.read(), dictionary=dictionary) == b"hello"
    await close(raw_writer, writer)


@in_loop
async def test_either_end_may_half_close_and_still_read(link):
    for flip in (False, True):
        ends = await connected(link)
        reader, writer, far_reader, far_writer = ends[2:] + ends[:2] if flip else ends
        writer.write(text(50_000))
        assert writer.can_write_eof()
        writer.write_eof()
        with pytest.raises(RuntimeError, match="write_eof"):
            writer.write(b"late")
        assert await far_reader.read() == text(50_000)
        assert far_reader.at_eof()
        far_writer.write(noise(1 << 20))
        far_writer.close()
        assert await reader.read() == noise(1 << 20)
        await close(writer, far_writer)


@in_loop
async def test_a_reader_that_stalls_stops_the_writer_and_loses_nothing(link):
    _, writer, far_reader, far_writer = await connected(link)
    piece = noise(1 << 18)
    count = await fill(writer, piece)
    writer.close()
    # These bytes would reset a socket that had closed without waiting.
    far_writer.write_eof()
    for _ in range(count):
        assert await far_reader.readexactly(len(piece)) == piece
    assert await far_reader.read() == b""
    await close(far_writer, writer)


@in_loop
async def test_a_bomb_is_decoded_only_as_it_is_read(link):
    reader, writer, _, raw_writer = await connected(
        link, asyncio.start_server, output_limit=1 << 20
    )
    raw_writer.write(cutpoint.compress(bytes(64 << 20), level=1))
    tracemalloc.start()
    await reader.readexactly(1)
    for _ in range(1000):
        await asyncio.sleep(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 << 20
    with fails("output_limit"):
        await reader.read()
    writer.transport.abort()
    raw_writer.transport.abort()
    await writer.wait_closed()


@pytest.mark.parametrize("call", ["read", "readline", "readuntil", "readexactly"])
@in_loop
async def test_a_cut_stream_gives_its_whole_messages_and_then_raises(link, call):
    reader, writer, raw_reader, raw_writer = await connected(link, asyncio.start_server)
    await raw_reader.readexactly(8)
    raw_writer.write(flushed(text(20_000) + b"half a li"))
    raw_writer.close()
    for line in lines(20_000):
        assert await reader.readline() == line
    for _ in range(2):
        with fails("truncated"):
            await getattr(reader, call)(*[99] * (call == "readexactly"))
        assert not reader.at_eof()
    with fails("truncated"):
        await writer.drain()
    await close(writer)


@in_loop
async def test_a_reset_raises_after_the_good_bytes(link):
    reader, writer, far_reader, far_writer = await connected(link)
    far_writer.write(b"one\ntwo\n")
    assert await reader.readline() == b"one\n"
    far_socket = far_writer.get_extra_info("socket")
    far_socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    far_writer.transport.abort()
    with pytest.raises(ConnectionResetError):
        await writer.wait_closed()
    assert await reader.readline() == b"two\n"
    with pytest.raises(ConnectionResetError):
        await reader.read(1)
    assert await far_reader.read() == b""


@in_loop
async def test_a_peer_that_is_not_cutpoint_is_named(link):
    reader, writer, _, raw_writer = await connected(link, asyncio.start_server)
    raw_writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
    with fails("unknown_format", "not a cutpoint stream"):
        await reader.read(1)
    await close(writer)
    raw_writer.transport.abort()


@in_loop
async def test_close_does_not_wait_for_a_peer_that_stays_silent_or_keeps_talking(link):
    _, writer, far_reader, far_writer = await connected(link)
    await close(writer)
    assert await far_reader.read() == b""
    await close(far_writer)

    async def talk():
        while True:
            far_writer.write(b"tick\n")
            await far_writer.drain()
            await asyncio.sleep(0)

    _, writer, _, far_writer = await connected(link)
    talking = asyncio.create_task(talk())
    await close(writer)
    with pytest.raises(ConnectionError):
        await talking


def test_the_socket_closes_if_the_loop_ends_before_the_peer_does():
    async def upload():
        _, writer = await cutpoint.open_connection(sock=ours)
        writer.write(b"last words")
        writer.close()

    ours, theirs = socket.socketpair()
    with theirs:
        asyncio.run(upload())
        assert ours.fileno() == -1
        assert cutpoint.decompress(theirs.recv(99)) == b"last words"


@in_loop
async def test_a_handler_that_fails_leaves_its_stream_cut(link):
    async def handler(_, writer):
        writer.write(b"half\n")
        raise KeyError("a bug")

    reported = asyncio.Queue()
    asyncio.get_running_loop().set_exception_handler(lambda _, report: reported.put_nowait(report))
    async with await cutpoint.start_server(handler, HOST, 0, **link.server) as server:
        reader, writer = await cutpoint.open_connection(
            *server.sockets[0].getsockname(), **link.client
        )
        assert await reader.readline() == b"half\n"
        with pytest.raises((cutpoint.Error, ConnectionError)):
            await reader.read()
        assert isinstance((await reported.get())["exception"], KeyError)
        writer.close()


@in_loop
async def test_bad_options_are_refused_before_a_socket_is_made():
    with fails("options", "level"):
        await cutpoint.start_server(echo, HOST, 0, level=0)
    for name in ("levle", "format", "memory_limit"):
        with pytest.raises(TypeError, match=name):
            await cutpoint.start_server(echo, HOST, 0, **{name: "z"})


@pytest.mark.programs
@in_loop
async def test_tls_verifies_the_server(tls):
    async with listening(**tls.server) as (port, accept):
        for options in (
            {"ssl": True},
            tls.client | {"server_hostname": "another"},
            {"ssl": tls.client["ssl"]},
        ):
            with pytest.raises(ssl.SSLCertVerificationError):
                await cutpoint.open_connection(HOST, port, **options)
        _, writer = await cutpoint.open_connection(HOST, port, **tls.client)
        _, far_writer = await accept()
    assert far_writer.get_extra_info("peercert")["subjectAltName"] == (("DNS", "cutpoint-client"),)
    await close(writer, far_writer)


@pytest.mark.programs
@in_loop
async def test_a_tls_handshake_that_stalls_times_out(tls):
    async with listening(asyncio.start_server) as (port, accept):
        with pytest.raises(ConnectionAbortedError, match="handshake"):
            await cutpoint.open_connection(HOST, port, ssl_handshake_timeout=0.05, **tls.client)
        _, raw_writer = await accept()
        await close(raw_writer)
