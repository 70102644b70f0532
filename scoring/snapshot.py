"""Put a user's policy and wrappers back as they were, after episodes that the user did not ask for."""

import copy
import io
import operator
import random
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..envs.episodes import Episodes

# Anything larger is data or a log: its entries are not searched, and an array is not copied.
_MOST_ENTRIES, _MOST_NUMBERS = 2_000, 200_000
_NOT_SEARCHED = {*sys.stdlib_module_names, "numpy", "pandas", "matplotlib", "numba", "tqdm"} - {"__main__"}


class Snapshot:
    """The state that can be reached from some objects, and that of the global random generators.

    It is restored in place, because a policy and a wrapper may share a list. What was written to a file stays written.

    Attributes:
        is_whole: False if an iterator was found, which cannot be wound back.
    """

    def __init__(self, *roots: Any) -> None:
        self.is_whole, self._undo = True, [saved_generators()]
        found, waiting = {}, list(roots)
        while waiting:
            if id(thing := waiting.pop()) not in found:
                found[id(thing)] = thing
                parts = self._save(thing)
                waiting += parts if len(parts) <= _MOST_ENTRIES else []

    def restore(self) -> None:
        for undo in self._undo:
            undo()

    def _save(self, thing: Any) -> list[Any]:
        """Note how to restore the thing itself, and return its parts."""
        if isinstance(thing, dict | set | list | deque):
            self._undo.append(partial(_refill, thing, copy.copy(thing)))
            return list(thing.values() if isinstance(thing, dict) else thing)
        if isinstance(thing, np.ndarray) and thing.flags.writeable and thing.size <= _MOST_NUMBERS:
            self._undo.append(partial(np.copyto, thing, thing.copy()))
        elif isinstance(thing, np.random.Generator):
            self._undo.append(partial(setattr, thing.bit_generator, "state", thing.bit_generator.state))
        elif isinstance(thing, np.random.RandomState) or type(thing) is getattr(_torch(), "Generator", None):
            self._undo.append(partial(thing.set_state, thing.get_state()))
        elif type(thing) is random.Random:
            self._undo.append(partial(thing.setstate, thing.getstate()))
        elif isinstance(thing, CellType):
            with suppress(ValueError):  # an empty cell
                self._undo.append(partial(setattr, thing, "cell_contents", thing.cell_contents))
                return [thing.cell_contents]
        elif isinstance(thing, FunctionType) and _is_users(thing):
            used = {name: thing.__globals__[name] for name in thing.__code__.co_names if name in thing.__globals__}
            self._undo.append(partial(thing.__globals__.update, used))
            return [*(thing.__closure__ or ()), thing.__defaults__, vars(thing), *used.values()]
        elif isinstance(thing, Iterator) and not isinstance(thing, io.IOBase):
            self.is_whole = False
        return _parts_of(thing)


def saved_generators() -> Callable[[], None]:
    """A function that puts the global generators of Python, numpy and torch back to where they are now."""
    undo = [partial(random.setstate, random.getstate()), partial(np.random.set_state, np.random.get_state())]  # noqa: NPY002
    if torch := _torch():
        undo.append(partial(torch.set_rng_state, torch.get_rng_state()))

    def restore() -> None:
        for each in undo:
            each()

    return restore


def seed_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := _torch():
        torch.manual_seed(seed)


def _torch() -> Any:
    return sys.modules.get("torch")


def _parts_of(thing: Any) -> list[Any]:
    if isinstance(thing, tuple):
        return list(thing)
    if isinstance(thing, MethodType):
        return [thing.__self__, thing.__func__]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, type):
        return list(vars(thing).values()) if _is_users(thing) else []
    is_searched = isinstance(thing, SimpleNamespace) or type(thing).__module__.partition(".")[0] not in _NOT_SEARCHED
    if not is_searched or isinstance(thing, Episodes | ModuleType) or not hasattr(thing, "__dict__"):
        return []
    return [vars(thing), *type(thing).__mro__]


def _is_users(code: type | FunctionType) -> bool:
    """A library's globals are its own business."""
    name = code.__module__ or ""
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name.partition(".")[0] not in {*_NOT_SEARCHED, "metergym"} and "-packages" not in file


def _refill(container: Any, saved: Any) -> None:
    now, then = ([*each, *each.values()] if isinstance(each, dict) else each for each in (container, saved))
    if len(now) == len(then) and all(map(operator.is_, now, then)):
        return
    container.clear()
    (container.update if isinstance(container, dict | set) else container.extend)(saved)
