"""Memory that the processes of one user on one Linux machine can share. It goes with the last of them.

It is a file with no path. Another process opens it through /proc, by its holder's address. Where that is not
possible, each process simply keeps its own.
"""

from __future__ import annotations

import mmap
import os
import weakref
from typing import NamedTuple

import numpy as np

from refuel_dist.support.arrays import Ints, ints


class Address(NamedTuple):
    process: int
    descriptor: int


class SharedWords:
    """Begins as zeros of its own. The processes that are to share, and no others, give the same `name`."""

    def __init__(self, name: str, count: int) -> None:
        self._name, self._count = name, count
        self.address = Address(0, -1)
        """That of the words' first holder; of no process if they cannot be shared."""
        try:
            descriptor = os.memfd_create(name)
            weakref.finalize(self, os.close, descriptor)
            os.ftruncate(descriptor, 8 * count)
            self.words = self._mapped(descriptor)
            self.address = Address(os.getpid(), descriptor)
        except (AttributeError, OSError):
            self.words = ints(count)

    def _mapped(self, descriptor: int) -> Ints:
        return np.frombuffer(mmap.mmap(descriptor, 8 * self._count), np.int64)

    def join(self, address: Address) -> bool:
        """Give up these words for those at a lower address, if they are on this machine and of this name."""
        path, expected = f"/proc/{address.process}/fd/{address.descriptor}", f"/memfd:{self._name} (deleted)"
        try:
            if address >= self.address or os.readlink(path) != expected:
                return False
            with open(path, "r+b", buffering=0) as file:
                # The holder may have closed it, and opened another file under that number, in between.
                if os.readlink(f"/proc/self/fd/{file.fileno()}") != expected:
                    return False
                self.words, self.address = self._mapped(file.fileno()), address
        except OSError:
            return False
        return True
