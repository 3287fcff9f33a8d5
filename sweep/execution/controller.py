"""Feeds blocks to a Dask cluster, a bounded number at a time."""

from __future__ import annotations

import asyncio
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from distributed import Client, KilledWorker

from sweep.cube.folder import CubeFolder
from sweep.errors import RunError
from sweep.execution.progress import Progress
from sweep.execution.solvers import StoppedError
from sweep.execution.ticket import Ticket
from sweep.execution.worker import BlockReport, solve_block
from sweep.outputs import FAILED, OK

MOST_TRIES = 20
TICK_SECONDS = 0.5
# A run stops early once this many points, in this many blocks, have failed and none succeeded.
HOPELESS_POINTS, HOPELESS_BLOCKS = 32, 4


async def drive(
    client: Client,
    ticket: Ticket,
    progress: Progress,
    threads: Callable[[], int],
    watch: Callable[[], Awaitable[None]] | None = None,
    known_to_work: bool = False,
) -> None:
    """Solve the unfinished blocks. `watch` runs alongside and stops the run by raising."""
    name = f"sweep-{ticket.token}"
    cube = CubeFolder(ticket.cube)
    client.subscribe_topic(name, lambda event: progress.failure(event[1]))
    may_give_up = not (known_to_work or progress.has_results)
    waiting = deque(_spread_first(progress.unfinished()))
    tries: Counter[int] = Counter()
    in_flight: dict[asyncio.Task[Any], int] = {}
    finished: asyncio.Queue[asyncio.Task[Any]] = asyncio.Queue()

    def start(work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        task.add_done_callback(finished.put_nowait)
        return task

    async def solve(block: int) -> BlockReport:
        key = f"sweep-block-{ticket.token}-{block}-{tries[block]}"
        future = client.submit(solve_block, name, block, key=key)
        try:
            report: BlockReport = await future
            return report
        finally:
            future.release()  # Dask would redo a finished task that is still held

    async def supervise() -> None:
        await asyncio.to_thread(ticket.check_current, cube)
        if watch:
            await watch()
        await asyncio.sleep(TICK_SECONDS)

    supervisor = start(supervise())
    try:
        while waiting or in_flight:
            while waiting and len(in_flight) < 2 * threads() + 2:
                block = waiting.popleft()
                in_flight[start(solve(block))] = block
            task = await finished.get()
            if task is supervisor:
                task.result()
                supervisor = start(supervise())
                continue
            block = in_flight.pop(task)
            try:
                report = task.result()
            except (KilledWorker, StoppedError, asyncio.CancelledError):
                tries[block] += 1
                if tries[block] >= MOST_TRIES or client.status != "running":
                    raise RunError(
                        "The scheduler was lost, or workers keep dying. See their logs; finished "
                        "blocks are kept."
                    ) from None
                waiting.append(block)
                continue
            progress.record(block, report.counts, report.seconds)
            if report.first_failure:
                progress.failure(report.first_failure)
            if may_give_up:
                _check_hope(progress)
    finally:
        for task in [supervisor, *in_flight]:
            task.cancel()
        await asyncio.gather(supervisor, *in_flight, return_exceptions=True)


def _spread_first(blocks: list[int]) -> list[int]:
    """Start across the whole grid, so that one bad corner is not taken for a broken model."""
    first = blocks[:: max(1, len(blocks) // (2 * HOPELESS_BLOCKS))]
    return list(dict.fromkeys([*first[::2], *first[1::2], *blocks]))


def _check_hope(progress: Progress) -> None:
    failed = progress.totals[FAILED]
    enough = failed >= HOPELESS_POINTS and progress.blocks_done >= HOPELESS_BLOCKS
    if enough and progress.blocks_left and not progress.totals[OK]:
        raise RunError(
            f"Stopped early: the first {failed:,} points all failed. `sweep status` shows why; "
            "run again to carry on regardless."
        )
