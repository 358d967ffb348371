"""All randomness of a study, derived from one number so that nothing else has to be stored."""

import secrets

import numpy as np

from soakea import checks


class Seeds:
    def __init__(self, seed: int | None) -> None:
        self.root = secrets.randbits(31) if seed is None else checks.whole_number("seed", seed, 0)

    def generator(self, number: int) -> np.random.Generator:
        """What the strategy draws from while it chooses trial `number`."""
        return np.random.default_rng(np.random.SeedSequence(self.root, spawn_key=(1, number, 0)))

    def for_simulator(self, stream: int) -> int:
        """A seed from 1 to 2³¹ − 2, which any program accepts."""
        sequence = np.random.SeedSequence(self.root, spawn_key=(2, stream, 0))
        return 1 + int(sequence.generate_state(1)[0]) % (2**31 - 2)
