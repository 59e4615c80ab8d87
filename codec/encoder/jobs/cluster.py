"""Encoding groups on a Dask cluster, one a task."""

import gc
import logging
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcwv.bitstream.layers import LayeredGroup
from mcwv.codec.encoder.group import encode_group
from mcwv.codec.encoder.jobs.release import differing, release
from mcwv.codec.encoder.jobs.resume import KeptGroups
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import Workers, available_cores
from mcwv.sequences.base.errors import McwvError, UsageError, warn

_CONNECT_SECONDS = 10

# Groups sent ahead of those that are running, so that no worker waits for its next one. Each
# takes its frames' worth of the scheduler's memory.
_GROUPS_AHEAD = 1


def encode_on_cluster(
    address: str, tasks: Iterable[GroupTask], kept: KeptGroups
) -> Generator[LayeredGroup, None, None]:
    """The groups in order, as `encode_group` gives them, from the scheduler at `address`.

    Frames travel inside their task, so the scheduler can run it again if a worker dies.
    """
    with _connected(address) as client:
        if not _threads(client):
            warn(f"the scheduler at {address} has no workers yet; waiting for one")
        running: deque[Callable[[], LayeredGroup]] = deque()
        for task in tasks:
            running.append(_started(client, task, kept))
            while len(running) >= max(_threads(client), 1) + _GROUPS_AHEAD:
                yield running.popleft()()
        while running:
            yield running.popleft()()


def _started(client: Any, task: GroupTask, kept: KeptGroups) -> Callable[[], LayeredGroup]:
    """A function that waits for the task's group."""
    header, key = task.header, kept.key(task)
    if group := kept.find(task, key):
        return lambda: group
    future = _submit(client, task)
    return lambda: kept.add(header, key, future.result())


def _threads(client: Any) -> int:
    """The workers' threads. Asking a scheduler that has gone fails as connecting to it would."""
    try:
        return sum(client.nthreads().values())
    except OSError:
        raise CancelledError from None


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client, with whatever can go wrong on the cluster turned into one line."""
    try:
        import distributed
    except ImportError:
        raise McwvError("--scheduler needs Dask: pip install 'mcwv[cluster]'") from None
    from distributed.client import ClosedClientError

    if not address.strip():  # Dask would start a cluster of its own
        raise UsageError("--scheduler needs an address, such as tcp://head:8786")
    with _without_logging():
        gc.collect()  # a client that failed earlier would block this one if collected as it starts
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise McwvError(f"no Dask scheduler answers at {address}") from None
        except (ValueError, TypeError, RuntimeError) as error:
            raise UsageError(f"cannot use the scheduler {address}: {_line(error)}") from None
        try:
            yield client
        except distributed.KilledWorker:
            raise McwvError(
                "a group killed every worker that tried it: raise their --memory-limit,"
                " or lower --gop"
            ) from None
        except (CancelledError, ClosedClientError, distributed.comm.CommClosedError):
            raise McwvError(f"the scheduler at {address} was lost, or cancelled the job") from None
        except (ImportError, RuntimeError) as error:
            raise McwvError(
                f"the cluster could not run a group (is mcwv on every machine?): {_line(error)}"
            ) from None
        finally:
            client.close()


@contextmanager
def _without_logging() -> Iterator[None]:
    """Keep Dask from logging tracebacks of failures that reach us anyway."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith("distributed")]
    levels = {logging.getLogger(name): logging.getLogger(name).level for name in names}
    for each in levels:
        each.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for each, level in levels.items():
            each.setLevel(level)


def _submit(client: Any, task: GroupTask) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        source = replace(task.source, frames=list(task.source.frames))
        own = replace(task, source=source, settings=_with_absolute_names(task.settings))
        return client.submit(_encode_on_worker, own, release(), pure=False)


def _with_absolute_names(settings: Settings) -> Settings:
    """A worker has another current folder."""
    flow, masks = (
        name and Path(name).absolute() for name in (settings.flow_dir, settings.masks_dir)
    )
    return replace(settings, flow_dir=flow, masks_dir=masks)


def _encode_on_worker(task: GroupTask, sender: dict[str, str]) -> LayeredGroup:
    """Encode a group. A worker that runs several at once shares its cores out among them."""
    from distributed import get_worker

    if names := differing(sender):
        raise McwvError(f"a worker has another release of {names} than this machine")
    share = max(available_cores() // get_worker().state.nthreads, 1)
    with Workers(task.settings.threads or share) as workers:
        return encode_group(task, workers)


def _line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
