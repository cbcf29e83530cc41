"""A Dask cluster as the executor of a command's long work."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from importlib import import_module
from typing import Any

from stocktss import __version__
from stocktss.cli._terminal import note
from stocktss.errors import InputError

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """Connect to the scheduler at ``address``, and leave its cluster running afterwards."""
    with contextlib.ExitStack() as stack:
        # Dask logs a traceback for each fault that it then raises, and that we report in one line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)
        client = stack.enter_context(_connect(address))
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            _check_workers(client, address)
            yield client.get_executor(pure=False)
        except (CancelledError, CommClosedError, KilledWorker) as error:
            raise InputError(
                f"--scheduler: the cluster at {address} lost the work ({type(error).__name__}). "
                "See the logs of its scheduler and workers, and run again."
            ) from None


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("--scheduler needs the address that 'dask scheduler' prints, as tcp://HOST:PORT.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it: pip install 'dask[distributed]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address!r} ({error}). "
            "Give the address that 'dask scheduler' prints, as tcp://HOST:PORT."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    """Workers with another version of this package could give other answers."""

    def installed() -> str:  # defined here so that it travels by value, to workers that lack the package
        try:
            return import_module("stocktss").__version__
        except ImportError:
            return "none"

    versions = client.run(installed)
    if not versions:
        note(f"the cluster at {address} has no workers yet; waiting for one. Ctrl-C stops.")
        client.wait_for_workers(1)
        versions = client.run(installed)
    for worker, version in versions.items():
        if version != __version__:
            found = f"the one at {worker} has {version}"
            raise InputError(f"--scheduler: every worker needs stocktss {__version__}; {found}.")
