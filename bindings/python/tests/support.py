"""Seeded data and servers for the tests."""

import asyncio
import contextlib
import functools
import random
from pathlib import Path

import cutpoint

ROOT = Path(__file__).resolve().parents[3]
HOST = "127.0.0.1"


def lines(count, seed=1):
    pick = random.Random(seed)
    paths = ["/", "/cart", "/search", "/account/orders"]
    return [
        f'{{"user":{pick.randrange(9999)},"path":"{pick.choice(paths)}","n":{n}}}\n'.encode()
        for n in range(count)
    ]


def text(count, seed=1):
    return b"".join(lines(count, seed))


def noise(size, seed=1):
    return random.Random(seed).randbytes(size)


def flushed(data):
    """A stream that has `data` but no end marker."""
    encoder = cutpoint.Encoder()
    return encoder.encode(data) + encoder.flush()


@contextlib.contextmanager
def fails(kind, match=""):
    try:
        yield
    except cutpoint.Error as error:
        found = (error.kind, str(error))
    else:
        found = (None, "nothing was raised")
    assert found[0] == kind, found
    assert match in found[1]


def in_loop(test):
    """Runs an async test, which fails if it hangs or if the loop reports an exception."""

    async def watched(**fixtures):
        reports = []
        asyncio.get_running_loop().set_exception_handler(lambda _, report: reports.append(report))
        async with asyncio.timeout(60):
            await test(**fixtures)
        assert reports == []

    @functools.wraps(test)
    def run(**fixtures):
        asyncio.run(watched(**fixtures))

    return run


async def close(*writers):
    for writer in writers:
        writer.close()
    for writer in writers:
        await writer.wait_closed()


@contextlib.asynccontextmanager
async def listening(start=cutpoint.start_server, **options):
    """Gives a port, and a function that waits for the reader and writer of its next connection."""
    accepted = asyncio.Queue()
    server = await start(lambda *ends: accepted.put_nowait(ends), HOST, 0, **options)
    try:
        yield server.sockets[0].getsockname()[1], accepted.get
    finally:
        server.close()


async def connected(link, start=cutpoint.start_server, **options):
    """The reader and writer of a client, and then those of its server."""
    async with listening(start, **link.server) as (port, accept):
        return *await cutpoint.open_connection(
            HOST, port, **link.client, **options
        ), *await accept()


async def echo(reader, writer):
    while data := await reader.read(1 << 16):
        writer.write(data)
        await writer.drain()
    await close(writer)
