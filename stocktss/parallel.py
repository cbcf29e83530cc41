"""The one parallel map.

Work runs on threads, since the kernels release the GIL, or on any ``concurrent.futures.Executor``.
Neither the chunks nor their random numbers depend on who computes them, so equal seeds give equal results.
Keep each task under a second, or have it call ``stop_if_asked``. For other executors, tasks must pickle.
"""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from stocktss.errors import Answer, InputError, Item, check_count, with_these_holds

MOST_FITS = 1_000_000  # the default of max_fits
_QUEUED_ON_EXECUTOR = 1024  # enough to fill a cluster, without holding every task in memory
_POLL_SECONDS = 0.2  # a wait without a limit cannot be interrupted on Windows
_THREAD = threading.local()


class Workers(TypedDict, total=False):
    """Who does the work, as ``parallel_map`` takes it."""

    n_jobs: int | None
    executor: Executor | None
    progress: bool | None


def refuse_too_many(work: str, fits: int, max_fits: int, shrink: str) -> None:
    """Refuse ``work`` before it starts, and say how to ``shrink`` it."""
    if fits > check_count("max_fits", max_fits):
        raise InputError(
            f"{work} needs {fits:,} fits, and the limit is {max_fits:,}. "
            f"Use {shrink}, or raise max_fits (--max-fits)."
        )


def parallel_map(
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    *,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    label: str = "",
) -> list[Answer]:
    """Return ``[function(item) for item in items]``.

    ``n_jobs`` of None or -1 means all cores. ``progress`` of None shows a bar only on a terminal.
    """
    workers, function = min(count_workers(n_jobs), len(items)), with_these_holds(function)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor; got {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    with _progress_bar(len(items), progress, label) as tick:
        if executor is not None:
            return _gather(executor, function, items, _QUEUED_ON_EXECUTOR, tick)
        if workers > 1:
            return _gather_on_threads(workers, function, items, tick)
        answers = []
        for item in items:
            answers.append(function(item))
            tick()
        return answers


def seeded_map(
    function: Callable[[range, np.random.Generator], Answer],
    count: int,
    *,
    chunk: int,
    seed: int | None,
    **options: Any,
) -> list[Answer]:
    """Split ``range(count)`` into chunks, and call ``function(chunk, generator)`` on each.

    ``options`` are those of ``parallel_map``.
    """
    root = resolve_seed(seed)
    chunks = [range(first, min(first + chunk, count)) for first in range(0, count, chunk)]
    return parallel_map(functools.partial(_call_seeded, function, root), chunks, **options)


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or draw one for None, so that a result can record it."""
    return int.from_bytes(os.urandom(4)) if seed is None else check_count("seed", seed, minimum=0)


def generator(seed: int, *stream: int) -> np.random.Generator:
    """Random numbers for one numbered stream of a seed, independent of its other streams."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def interruptible(work: Callable[[NDArray[np.uint8]], Answer]) -> Answer:
    """Call ``work(stop)`` so that Ctrl-C is heard, though a kernel runs for long.

    ``stop[0]`` becomes 1 when the answer is no longer wanted; the kernel should then return.
    """
    if threading.current_thread() is threading.main_thread():
        return _gather_on_threads(1, lambda _: interruptible(work), [None], lambda: None)[0]
    return work(getattr(_THREAD, "stop", np.zeros(1, np.uint8)))


def stop_if_asked() -> None:
    """End a long task whose answer is no longer wanted, as after Ctrl-C. Call it between its steps."""
    if getattr(_THREAD, "stop", [0])[0]:
        raise CancelledError


def _call_seeded(function: Callable[[range, np.random.Generator], Answer], seed: int, chunk: range) -> Answer:
    return function(chunk, generator(seed, chunk.start))


def count_workers(n_jobs: int | None) -> int:
    """The number of threads that ``n_jobs`` asks for."""
    if n_jobs is None or n_jobs == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return check_count("n_jobs", n_jobs)


def _gather_on_threads(
    workers: int, function: Callable[[Item], Answer], items: Sequence[Item], tick: Callable[[], object]
) -> list[Answer]:
    stop = np.zeros(1, np.uint8)
    threads = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_THREAD, "stop", stop))
    try:
        return _gather(threads, function, items, 4 * workers, tick)
    finally:
        stop[0] = 1
        # Ctrl-C does not wait for the tasks in hand: on a first run, they may be compiling.
        threads.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt))


def _gather(
    executor: Executor,
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    window: int,
    tick: Callable[[], object],
) -> list[Answer]:
    answers: dict[int, Answer] = {}
    pending: dict[Future[Answer], int] = {}
    try:
        while len(answers) < len(items):
            for index in range(len(answers) + len(pending), min(len(answers) + window, len(items))):
                pending[executor.submit(function, items[index])] = index
            for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                answers[pending.pop(future)] = future.result()
                tick()
    finally:
        for future in pending:
            future.cancel()
    return [answers[index] for index in range(len(items))]


@contextlib.contextmanager
def _progress_bar(total: int, progress: bool | None, label: str) -> Iterator[Callable[[], object]]:
    if progress is False:
        yield lambda: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    hidden, delay = (False, 0.0) if progress else (None, 1.0)
    with tqdm(total=total, desc=label, bar_format=layout, disable=hidden, delay=delay, leave=False) as bar:
        yield bar.update
