"""How long it takes to resume a journal of 2,000 trials and make one more call."""

import tempfile
import time
from pathlib import Path

import soakea

TRIALS = 2000

for strategy in ("adaptive", "periodic", "direct"):
    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder) / "journal.jsonl"
        settings = {"seed": 0, "strategy": strategy, "journal": journal}
        began = time.perf_counter()
        calls = soakea.minimize("rastrigin", budget=TRIALS, **settings).nfev
        ended = time.perf_counter()
        soakea.minimize("rastrigin", budget=TRIALS + 1, **settings)
        print(
            f"{strategy}: {calls} trials took {ended - began:.1f} s and "
            f"{journal.stat().st_size / 1e6:.1f} MB; resuming, {time.perf_counter() - ended:.2f} s"
        )
