"""Compiling a PyMC model for nutpie, so that one seed gives one set of draws."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import nutpie
import pymc as pm
import pytensor

# If it finds a C++ compiler, this module builds a runner of functions when it is first imported. Nothing here needs it.
with pytensor.config.change_flags(cxx=""):
    import pytensor.link.c.cvm


def compile_for_nuts(model: pm.Model, **options: Any) -> Any:
    """Fast math lets the compiler reorder arithmetic, and it orders fresh code and cached code differently.

    A chain turns that difference in the last digit into other draws, so fast math is off.
    """
    # The mode reaches only the function that gives starting points, which runs once a chain.
    with pytensor.config.change_flags(mode="FAST_COMPILE", numba__fastmath=False), _seldom_collecting_garbage():
        return nutpie.compile_pymc_model(model, **options)


@contextmanager
def _seldom_collecting_garbage() -> Iterator[None]:
    """Numba makes millions of objects that last, and Python would search them over and over."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
