"""Counts 1,000 tokens, and then ends in the way that it is told to. counting_child.mjs is its twin."""

import asyncio
import multiprocessing
import os
import sys

from dues_client import AsyncDues, Dues

url, key, ending = sys.argv[1:]
tokens = Dues(url, key).counter("ada", "tokens", settle_seconds=120, max_block=100)


def count(times):
    assert all(tokens.use() for _ in range(times))


async def count_in_tasks():
    counter = AsyncDues(url, key).counter("ada", "tokens", settle_seconds=120)
    assert all(await asyncio.gather(*(counter.use() for _ in range(1000))))


if ending == "asyncio":
    asyncio.run(count_in_tasks())
elif ending == "forks":
    count(300)
    if (child := os.fork()) == 0:
        count(10)
        sys.exit()
    worker = multiprocessing.get_context("fork").Process(target=count, args=(90,))
    worker.start()
    worker.join()
    assert worker.exitcode == os.waitpid(child, 0)[1] == 0
    count(600)
else:
    count(1000)
    print("counted", flush=True)
    sys.stdin.read()
