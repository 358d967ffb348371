"""Each module here defines one `EXPERIMENT`, which has the module's name."""

import pkgutil
from collections.abc import Iterator, Mapping
from importlib import import_module

from benchmarks.instrument.experiment import Experiment


class _Experiments(Mapping[str, Experiment]):
    """Imports each when it is asked for, since a worker must first choose its version of soakea."""

    def __getitem__(self, name: str) -> Experiment:
        if name not in set(iter(self)):
            raise KeyError(name)
        return import_module(f"{__name__}.{name}").EXPERIMENT

    def __iter__(self) -> Iterator[str]:
        return (module.name for module in pkgutil.iter_modules(__path__))

    def __len__(self) -> int:
        return len(list(iter(self)))


EXPERIMENTS = _Experiments()
