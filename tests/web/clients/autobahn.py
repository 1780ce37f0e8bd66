"""Runs Autobahn's cases, and prints a line for each: its id, and its two verdicts. If any
fail, it prints only those.

Usage: autobahn.py ADDRESS|serve CASE...

With `serve` it first prints the address on which it waits for a client.
"""

import asyncio
import sys

from kosoku import FailureError, run_fuzzingclient, run_fuzzingserver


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
