"""A progress bar for one fit. The kernels cannot draw one, so a thread watches what they have written."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

Stage = tuple[str, Callable[[], float]]  # what is being done, and how to ask what share of it is done

_QUIET_SECONDS, _POLL_SECONDS = 2.0, 0.2


@contextlib.contextmanager
def watched(stage: Callable[[], Stage], progress: bool | None) -> Iterator[None]:
    """Show the current ``stage``. With ``progress`` None, only on a terminal and once the work proves long."""
    if not (progress or (progress is None and sys.stderr is not None and sys.stderr.isatty())):
        yield
        return
    ended = threading.Event()
    watcher = threading.Thread(target=_show, args=(stage, ended, bool(progress)), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def _show(stage: Callable[[], Stage], ended: threading.Event, at_once: bool) -> None:
    if not at_once and ended.wait(_QUIET_SECONDS):
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, desc=stage()[0], bar_format=layout, leave=False) as bar:
        while not ended.wait(_POLL_SECONDS):
            bar.desc, share = stage()
            bar.n = min(share(), 0.99)
            bar.refresh()
