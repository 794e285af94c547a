"""Run a benchmark's function with another checkout's srfref, in a process of its own."""

import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

AGAINST = {"type": Path, "metavar": "CHECKOUT", "help": "also run the srfref in this folder"}


@contextmanager
def other_srfref(checkout):
    """Yields `call(function, *arguments)`. Only the package is taken from the checkout, and not its benchmarks."""
    if checkout is None:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        Path(folder, "srfref").symlink_to(Path(checkout, "srfref").resolve(strict=True))
        sys.path.insert(0, folder)  # the worker starts with a copy of this path
        try:
            loaded = pool.submit(_package_file).result()
        finally:
            sys.path.remove(folder)
        assert loaded.startswith(folder), f"the worker loaded {loaded}"
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def _package_file():
    import srfref

    return srfref.__file__
