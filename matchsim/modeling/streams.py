"""Random streams that depend on the seed, the replication and the purpose, and on nothing else."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

# The replication whose streams serve a cell's preparation; no study has that many.
PILOT = 2**32 - 1
#: The least and the greatest.
SEEDS = 0, 2**64 - 1


@dataclass(frozen=True)
class Streams:
    """The streams of one replication. Cells share them: common random numbers."""

    seed: int
    replication: int

    def __call__(self, purpose: str) -> np.random.Generator:
        """A new generator, at the start of the stream for ``purpose`` ("values", "links", ...)."""
        # Always four 32-bit words: SeedSequence gives [7] and [7, 0] the same stream.
        words = (self.seed & 0xFFFFFFFF, self.seed >> 32, self.replication, crc32(purpose.encode()))
        sequence = np.random.SeedSequence(np.array(words, dtype=np.uint32))
        return np.random.Generator(np.random.PCG64(sequence))
