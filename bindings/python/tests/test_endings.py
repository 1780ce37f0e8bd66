"""Connections that end badly: lost bytes are reported, and a cut never reads as an end."""

import asyncio
import gc
import socket

import pytest

import cutpoint
from support import HOST, close, connected, fails, flushed, in_loop, listening, noise, text

# More than the buffers of two sockets hold.
BULK = noise(24 << 20)
FINALIZES = pytest.mark.skipif(
    not hasattr(asyncio.StreamWriter, "__del__"),
    reason="this asyncio never closes a dropped writer",
)


async def over_socket_pair():
    """A reader, a writer, and the peer's bare socket, whose calls take effect at once."""
    ours, theirs = socket.socketpair()
    return *await cutpoint.open_connection(sock=ours), theirs


@pytest.mark.parametrize("last_words", [flushed(b"cut"), b"no stream at all"], ids=["cut", "alien"])
@in_loop
async def test_a_bad_stream_fails_the_writes_that_it_loses(last_words):
    # On a distant link, a killed peer's FIN comes a round trip before its reset.
    _, writer, theirs = await over_socket_pair()
    with theirs:
        writer.write(BULK)
        theirs.sendall(last_words)
        theirs.shutdown(socket.SHUT_WR)
        with pytest.raises(cutpoint.Error):
            await writer.drain()
        with pytest.raises(cutpoint.Error):
            await close(writer)


@pytest.mark.parametrize(
    ("sent", "words"),
    [(b"", "the peer closed without sending anything"), (flushed(b"a")[:3], "inside its header")],
)
@in_loop
async def test_a_peer_that_sends_nothing_is_told_from_one_that_is_cut(sent, words):
    reader, writer, theirs = await over_socket_pair()
    with theirs:
        theirs.sendall(sent)
        theirs.shutdown(socket.SHUT_WR)
        with fails("truncated", words):
            await reader.read()
        await writer.wait_closed()


@in_loop
async def test_a_write_after_a_cut_fails_the_close():
    reader, writer, theirs = await over_socket_pair()
    with theirs:
        theirs.shutdown(socket.SHUT_WR)
        with fails("truncated"):
            await reader.read()
        await writer.wait_closed()
        writer.write(b"the only copy")
        with fails("truncated"):
            await close(writer)


@in_loop
async def test_close_reports_a_peer_that_half_closed_and_then_died_in_an_upload(link):
    reader, writer, _, far_writer = await connected(link)
    far_writer.write_eof()
    assert await reader.read() == b""
    writer.write(BULK)
    writer.close()
    far_writer.transport.abort()
    with pytest.raises(ConnectionError):
        await writer.wait_closed()


@in_loop
async def test_close_fails_for_lost_plain_bytes_but_not_for_a_lost_end_marker():
    async def close_after_the_peer_has_gone(last_words):
        reader, writer, theirs = await over_socket_pair()
        with theirs:
            theirs.recv(99)
            theirs.sendall(cutpoint.compress(b"goodbye"))
        assert await reader.read() == b"goodbye"
        writer.writelines(last_words)
        await close(writer)

    await close_after_the_peer_has_gone([])
    with pytest.raises(BrokenPipeError):
        await close_after_the_peer_has_gone([b"the only copy"])


@pytest.mark.parametrize("ending", ["close", "abort"])
@in_loop
async def test_a_reader_that_is_behind_still_finds_the_cut_after_its_writer_has_closed(ending):
    reader, writer, theirs = await over_socket_pair()
    with theirs:
        theirs.sendall(flushed(bytes(4 << 20)))
        await reader.readexactly(1)
    writer.write(b"are you there?")
    with pytest.raises(ConnectionError):
        await writer.drain()
    getattr(writer.transport, ending)()
    await reader.readexactly((4 << 20) - 1)
    with pytest.raises(ConnectionError):
        await reader.read()


@pytest.mark.parametrize("is_half_closed", [False, True])
@in_loop
async def test_close_gives_up_on_a_peer_that_takes_nothing(link, is_half_closed):
    reader, writer, far_reader, far_writer = await connected(link, ssl_shutdown_timeout=0.25)
    if is_half_closed:
        far_writer.write_eof()
        assert await reader.read() == b""
    writer.write(BULK)
    writer.close()
    done, _ = await asyncio.wait([asyncio.create_task(writer.wait_closed())], timeout=10)
    assert [type(task.exception()) for task in done] == [TimeoutError]
    with pytest.raises((cutpoint.Error, ConnectionError)):
        await far_reader.read()
    far_writer.close()


@in_loop
async def test_a_handler_that_fails_with_a_backlog_still_sends_it():
    async def handler(reader, writer):
        await reader.readexactly(2)
        writer.write(BULK)
        raise asyncio.CancelledError

    async with await cutpoint.start_server(handler, HOST, 0) as server:
        reader, writer = await cutpoint.open_connection(*server.sockets[0].getsockname())
        writer.write(b"go")
        assert await reader.readexactly(len(BULK)) == BULK
        with fails("truncated"):
            await reader.read()
        await close(writer)


@FINALIZES
@in_loop
async def test_a_writer_that_is_dropped_leaves_its_stream_cut(link):
    reader, writer, far_reader, far_writer = await connected(link)
    far_writer.write(b"ready\n")
    await reader.readline()
    writer.write(b"half")
    with pytest.warns(ResourceWarning):
        del writer
    assert await far_reader.readexactly(4) == b"half"
    with fails("truncated"):
        await far_reader.read()
    far_writer.close()


@FINALIZES
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@in_loop
async def test_a_handler_that_returns_without_closing_has_sent_a_whole_stream():
    async def handler(_, writer):
        writer.write(b"all of it")

    async with await cutpoint.start_server(handler, HOST, 0) as server:
        reader, writer = await cutpoint.open_connection(*server.sockets[0].getsockname())
        assert await reader.read() == b"all of it"
        await close(writer)


@in_loop
async def test_a_plain_handler_may_keep_only_the_reader():
    def start(accept, *address):
        return cutpoint.start_server(lambda r, w: accept(r, w.transport), *address)

    async with listening(start) as (port, accept):
        _, writer = await cutpoint.open_connection(HOST, port)
        far_reader, far_transport = await accept()
        gc.collect()
        writer.write(text(100))
        writer.write_eof()
        assert await far_reader.read() == text(100)
        far_transport.close()
        await close(writer)
