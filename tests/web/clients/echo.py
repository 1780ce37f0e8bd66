"""Echoes WebSocket messages: as a client of the URL given, or else as a server that prints its port."""

import asyncio
import sys

from websockets.asyncio.client import connect
from websockets.asyncio.server import serve


async def echo(socket):
    async for message in socket:
        await socket.send(message)


async def main():
    if len(sys.argv) > 1:
        async with connect(sys.argv[1], ping_interval=None) as socket:
            await echo(socket)
    else:
        async with serve(echo, "127.0.0.1", 0, ping_interval=None) as server:
            print(server.sockets[0].getsockname()[1], flush=True)
            await server.serve_forever()


asyncio.run(main())
