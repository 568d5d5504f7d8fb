"""A function in a process of its own, so that it does not share our interpreter lock."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection

from tools.bench.figures import WrongDataError


@contextlib.contextmanager
def child(function: Callable[..., None], *arguments: object) -> Iterator[Connection]:
    """The function gets the other end of the pipe first, and sends something once it is ready."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=function, args=(theirs, *arguments), daemon=True)
    process.start()
    theirs.close()
    try:
        ours.recv()
        yield ours
    except EOFError:
        raise WrongDataError(f"{function.__name__} has ended early") from None
    finally:
        process.kill()
        process.join()
        ours.close()
