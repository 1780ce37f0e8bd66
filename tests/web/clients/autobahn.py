"""Runs Autobahn's cases, and prints a line for each: its id, and its two verdicts. If any
fail, it prints only those.

Usage: autobahn.py ADDRESS|serve CASE...

With `serve` it first prints the address on which it waits for a client.
"""

import asyncio
import hashlib
import sys

from kosoku import FailureError, run_fuzzingclient, run_fuzzingserver


class Sha1:
    """A digest that also takes bytes in the form of a Latin-1 string.

    kosoku gives its compression cases such a string for a message that came uncompressed, which
    RFC 7692 allows, and they then fail to hash it. Node's ws meets the same error if it echoes
    without compressing.
    """

    def __init__(self, data=b""):
        self.inner = hashlib.new("sha1", data)

    def update(self, data):
        self.inner.update(data.encode("latin-1") if isinstance(data, str) else data)

    def digest(self):
        return self.inner.digest()


hashlib.sha1 = Sha1


async def run(target, cases):
    if target != "serve":
        return await run_fuzzingclient(target, cases, concurrency=8)
    async with run_fuzzingserver(cases, host="127.0.0.1", port=0) as server:
        print(f"{server.address}:{server.port}", flush=True)
        return await server.get_result()


try:
    results = asyncio.run(run(sys.argv[1], sys.argv[2:]))
except FailureError as error:
    results = error.results
for result in results:
    print(result.case_id, result.behavior.value, result.behavior_close.value, sep="\t")
sys.stdout.flush()
