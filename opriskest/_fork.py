"""Workers that are copies of this process, for a program that owns it.

A new worker takes over a second to import the libraries, and must be sent the fit. A forked one
starts at once with both. Forking is safe only where no numerical library has started threads, so
the command asks for it before any is loaded, and the library never does.
"""

import gc
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar, cast

S = TypeVar("S")
T = TypeVar("T")

_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS")
_LARGEST_CHUNK = 8
_allowed = False
# In a worker: the results for some of the items.
_outcome: Callable[[range], object] | None = None


def allow_forking() -> None:
    """Fork workers from now on, if that is safe. It gives linear algebra one thread."""
    global _allowed
    names = [f"{library}_NUM_THREADS" for library in _THREADS]
    is_alone = "numpy" not in sys.modules and threading.active_count() == 1
    if sys.platform == "linux" and is_alone and all(os.environ.get(n, "1") == "1" for n in names):
        os.environ.update(dict.fromkeys(names, "1"))
        _allowed = True


def is_forking() -> bool:
    """Return whether workers are forked, and so cost next to nothing to start."""
    return _allowed


def forked_map(task: Callable[[S], T], items: Sequence[S], workers: int) -> Iterator[T]:
    """Yield ``task(item)`` for each item, in order; only the results are pickled."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    if (workers := min(workers, len(items))) == 1 or _outcome is not None:
        yield from map(task, items)
        return
    size = min(len(items) // (16 * workers) + 1, _LARGEST_CHUNK)
    start = _start, (lambda places: [task(items[place]) for place in places],)
    pool = ProcessPoolExecutor(workers, get_context("fork"), *start)
    try:
        every = range(len(items))
        chunks = deque(pool.submit(_run, every[first : first + size]) for first in every[::size])
        while chunks:
            yield from cast(list[T], chunks.popleft().result())
    finally:
        # The pool's own map cancels from this thread, which races with workers that Ctrl-C ends.
        pool.shutdown(cancel_futures=True)


def _start(outcome: Callable[[range], object]) -> None:
    global _outcome
    _outcome = outcome
    gc.freeze()  # A collection would copy every page that is shared with the parent.
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # The parent alone reports an interruption.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)


def _run(places: range) -> object:
    assert _outcome
    return _outcome(places)
