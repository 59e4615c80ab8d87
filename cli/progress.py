"""A progress bar on standard error, drawn only on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TypeVar

from mcwv.cli.compiling import watching_kernels
from mcwv.cli.console import console
from mcwv.sequences.base.cleanup import afterwards
from mcwv.sequences.base.progress import watching
from mcwv.sequences.video import Video

Item = TypeVar("Item")
Progress = Callable[[int], None]

# The kernels of an encode, which has the most.
_KERNELS = 32


@contextmanager
def progress_bar(
    label: str, total: int | None = None, *, of_stream: bool = False
) -> Iterator[Progress]:
    """Show frames done, frames a second and time left. Yields a function of the frames done.

    A bar `of_stream` follows the work on a stream by itself.
    """
    if console.quiet or not sys.stderr or not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[rate]}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task(label, total=total, rate="")

    kernels: set[str] = set()

    def compiling(name: str) -> None:
        kernels.add(name)
        number = len(kernels)
        bar.update(task, rate=f"compiling kernel {number} of at most {max(number, _KERNELS)}")

    def show(done: int, total: int | None) -> None:
        rate = _rate(done, total, bar.tasks[0].elapsed or 0)
        bar.update(task, completed=done, total=total, rate=rate)

    with afterwards(bar.stop), watching_kernels(compiling):  # stopping shows the cursor again
        bar.start()
        with watching(show) if of_stream else nullcontext():
            yield partial(show, total=total)


def tracked(video: Video, progress: Progress) -> Video:
    """The same video, which calls `progress` as each frame is used."""
    return Video(video.format, counting(video, progress), video.length)


def counting(items: Iterable[Item], progress: Progress) -> Iterator[Item]:
    """The same items, which call `progress` as each is used."""
    for done, item in enumerate(items, 1):
        yield item
        progress(done)


def _rate(done: int, total: int | None, seconds: float) -> str:
    """Averaged from the start, because frames finish in bursts of a group."""
    if not done or not seconds:
        return ""
    fps = done / seconds
    if total is None:
        return f"{fps:.1f} fps"
    minutes, rest = divmod(round(max(total - done, 0) / fps), 60)
    return f"{fps:.1f} fps, {minutes}:{rest:02d} left"
