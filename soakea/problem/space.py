"""The map between the user's variables and the unit cube."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import compress, product
from typing import Any

import numpy as np

from soakea.problem.conditions import Conditions
from soakea.problem.declaration import MAX_DIMENSION, Bounds, Vector, flattened
from soakea.problem.equalities import Equalities
from soakea.problem.formulas import with_constants
from soakea.problem.periodic import Circular
from soakea.problem.permutation import Permutation
from soakea.problem.variables import Choice, Fidelity, Integer, Real, is_continuous
from soakea.values import checks
from soakea.values.arrays import Array, Mask
from soakea.values.display import USUAL_DIGITS, digits_of_range

MAX_ENUMERATED = 100_000  # combinations, which take about a second to go through

_LISTED_DIGITS = 10  # that are shown of a value which the user has listed
# A variable that does not apply has this value in each coordinate, so that no model sees it vary.
_IDLE = 0.5

Variables = Mapping[str, Bounds | Vector] | Sequence[Bounds] | Array
Inputs = Any  # what a simulator gets: an array, or a dict if the variables are named
Key = tuple[Any, ...]  # the same values in a row, for looking a point up


class Space:
    """The map between a simulator's variables and the unit cube, as in `Setup.space`.

    Most variables take one coordinate, and a variable with a single value takes none. A `Choice` of
    three or more values takes one for each value, and a `Permutation` takes one for each item. A
    periodic variable takes two.

    Attributes:
        variables: Each variable by name; those given without names are x1, x2, ... A vector is
            there item by item.
        dimension: The number of coordinates.
        size: The number of distinct points, which is infinite with a real variable.

    Example:
        >>> import soakea
        >>> class Look:
        ...     def __init__(self, setup):
        ...         self.space = setup.space
        ...     def propose(self, trials, memory, rng):
        ...         print(self.space.sample(4, rng).shape, self.space.violation([[0.3]]))
        ...         points = self.space.snap([[0.3]])
        ...         print(points, self.space.decode(points[0]))
        >>> soakea.Study({"pumps": soakea.Integer(1, 2)}, strategy=Look).ask()
        (4, 1) [0.]
        [[0.25]] {'pumps': 1}
        []
    """

    # These attributes are not public:
    # - vectors: the names of each vector's items.
    # - fidelity: the name of the `Fidelity` variable, if there is one.
    # - equalities: the linear equalities among the inputs, which `snap` keeps.
    # - named: whether the simulator takes keyword arguments rather than one array.
    # - inputs: the number of variables that are not fixed.
    # - constraints: the input constraints as text; `tests` holds those that are functions.
    # - extent: the corners of a box that roughly bounds the allowed points.
    # - listed: the keys of the candidates, if only those may be run.
    # - rows: the points of the candidates that keep the constraints.
    # - held: by name, the coordinates that the current batch may not choose.
    # - columns: the coordinates of each variable, as a slice.
    # - continuous: which coordinates may take any value.
    # - periodic, orders: the names of the periodic variables and of the permutations.
    # - grain: the widest step between neighbouring values along each coordinate.
    # - unordered: which coordinates belong to a `Choice` or a `Permutation`.

    def __init__(self, variables: Variables) -> None:
        self.named = isinstance(variables, Mapping)
        self.variables, self.vectors = flattened(variables)
        self.conditions = Conditions(self.variables)
        if self.conditions.children and not self.named:
            raise TypeError(
                "None does not fit in an array; for `when`, name the variables in a dict"
            )
        levels = [name for name, each in self.variables.items() if isinstance(each, Fidelity)]
        if len(levels) > 1:
            raise ValueError(f"only one variable can be a fidelity, not {' and '.join(levels)}")
        self.fidelity = levels[0] if levels else None
        self.equalities: Equalities | None = None
        widths = [variable.width for variable in self.variables.values()]
        self.dimension, self.inputs = sum(widths), sum(map(bool, widths))
        if not widths:
            raise ValueError("there are no variables to optimize")
        if self.dimension > MAX_DIMENSION:
            raise ValueError(f"{self.dimension:,} inputs exceed the limit of {MAX_DIMENSION}")
        self.size = self.conditions.count()
        self.constraints: list[str] = []
        self.tests: Sequence[Callable[..., Any]] = ()
        self.listed: Sequence[Key] | None = None
        self.rows: Array | None = None
        self.held: Mapping[str, Array] = {}
        self.extent: tuple[Array, Array] = np.zeros(self.dimension), np.ones(self.dimension)
        ends = np.cumsum([0, *widths]).tolist()
        self.columns = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.variables)}
        self.grain = np.repeat([variable.grain for variable in self.variables.values()], widths)
        self.continuous = self.grain == 0
        self.periodic = [n for n, each in self.variables.items() if isinstance(each, Circular)]
        nominal = [isinstance(each, Choice | Permutation) for each in self.variables.values()]
        self.unordered = np.repeat(nominal, widths)
        orders = [n for n, each in self.variables.items() if isinstance(each, Permutation)]
        self.orders = [name for name in orders if self.variables[name].width]

    @property
    def reals(self) -> dict[str, Real]:
        """The continuous variables by name."""
        return {name: each for name, each in self.variables.items() if is_continuous(each)}

    def mask_of(self, names: Iterable[str]) -> Mask:
        """Which coordinates belong to these variables."""
        mask = np.zeros(self.dimension, bool)
        for name in names:
            mask[self.columns[name]] = True
        return mask

    def names_at(self, mask: Mask) -> list[str]:
        """The variables that have a coordinate among those which `mask` selects."""
        return [name for name, columns in self.columns.items() if mask[columns].any()]

    def keys(self, points: Array) -> list[Key]:
        """The variables' values at each row of `points`."""
        values = self._decoded(points, self.variables)
        return list(zip(*self.conditions.blanked(values).values(), strict=True))

    def values_at(self, point: Array) -> dict[str, Any]:
        """Each variable's value at one point, by name."""
        return dict(zip(self.variables, self.keys(point[None])[0], strict=True))

    def columns_at(self, points: Array) -> dict[str, Any]:
        """A column of each variable's values at the rows of `points`, by name."""
        return dict(zip(self.variables, zip(*self.keys(points), strict=True), strict=True))

    def _decoded(self, points: Array, names: Iterable[str]) -> dict[str, list[Any]]:
        return {n: self.variables[n].decode(points[:, self.columns[n]]) for n in names}

    def points(self, keys: Sequence[Key]) -> Array:
        """The inverse of `keys`."""
        return self.encode({n: [key[i] for key in keys] for i, n in enumerate(self.variables)})

    def encode(self, values: Mapping[str, Sequence[Any]]) -> Array:
        """The points of the cube, from a column of each variable's values."""
        applying, blocks = self.conditions.applying(values), []
        for name, variable in self.variables.items():
            try:
                if name in applying:
                    blocks.append(np.full((len(values[name]), variable.width), _IDLE))
                    used = list(compress(values[name], applying[name]))
                    blocks[-1][applying[name]] = variable.encode(used)
                else:
                    blocks.append(variable.encode(values[name]))
            except (ValueError, TypeError):
                with checks.located(f"variable {name!r}"):
                    raise
        return np.hstack(blocks)

    @property
    def combinations(self) -> float:
        """How many points `all_points` must go through, allowed or not."""
        whole = math.prod(float(variable.size) for variable in self.variables.values())
        return whole if self.rows is None else len(self.rows)

    def all_points(self) -> Array:
        """Every point of a finite space that keeps the constraints."""
        if self.rows is not None:
            return self.rows
        return (points := self.enumerated())[self.violation(points) == 0]

    def enumerated(self) -> Array:
        """Every point of a finite space or a list, whether it keeps the constraints or not."""
        combinations = product(*(variable.all_values() for variable in self.variables.values()))
        points = self.points(self.listed or list(combinations))
        return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]

    def as_inputs(self, key: Key) -> Inputs:
        """What the simulator gets for a key: an array, or a dict if the variables are named."""
        if not self.named:
            return np.array(key, float)
        flat = dict(zip(self.variables, key, strict=True))
        return self.grouped(flat, lambda items: None if items[0] is None else np.array(items))

    def grouped(self, flat: dict[str, Any], join: Callable[[list[Any]], Any]) -> dict[str, Any]:
        """The inverse of `flat`. The function `join` makes each vector from its items."""
        if not self.vectors:
            return flat
        owners = {item: name for name, items in self.vectors.items() for item in items}
        names = dict.fromkeys(owners.get(name, name) for name in flat)
        joined = {n: join([flat[i] for i in self.vectors[n]]) for n in names if n in self.vectors}
        return {name: joined[name] if name in joined else flat[name] for name in names}

    def as_key(self, x: Inputs) -> Key:
        """The inverse of `as_inputs`."""
        if not self.named:
            return tuple(x.tolist())
        return tuple(map((self.flat(x) if self.vectors else x).__getitem__, self.variables))

    def by_name(self, x: Inputs) -> dict[str, Any]:
        """Each variable's value, with a vector item by item."""
        return dict(zip(self.variables, self.as_key(x), strict=True))

    def relaxed_values(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        """A column of numbers for each of these variables, without rounding.

        An integer takes the values in between too, so that it has a slope. A variable is NaN where
        it does not apply.
        """
        columns, parents = dict[str, Any](), self.conditions.parents
        for name in {*names, *parents}:
            variable, own = self.variables[name], points[:, self.columns[name]]
            if isinstance(variable, Real | Integer) and variable.width == 1 and name not in parents:
                columns[name] = variable.beyond(own[:, 0])
            else:
                columns[name] = variable.decode(own.clip(0, 1))
        columns = self.conditions.blanked(columns)
        return {name: np.array(columns[name], float) for name in names}

    def digits(self, name: str, least: int = USUAL_DIGITS) -> int:
        """The significant digits that show a variable's value to `least` digits of its range."""
        variable = self.variables[name]
        if isinstance(variable, Real) and variable.size > 1:
            return digits_of_range(variable.low, variable.high, least)
        return _LISTED_DIGITS

    def checked_key(self, x: Any) -> Key:
        """The key of a user's inputs, given by name or as a row. They may be out of bounds.

        A variable that does not apply is ignored. If the fidelity is left out, it is the highest.
        """
        if not isinstance(x, Mapping):
            values = np.atleast_1d(np.array(x, dtype=object)).tolist()
            names = list(self.variables)
            if self.fidelity and len(values) != len(names):
                names.remove(self.fidelity)
            if len(values) != len(names):
                raise TypeError(f"it has {len(values)} inputs, but there are {len(self.variables)}")
            x = dict(zip(names, values, strict=True))
        given = {self.fidelity: self._levels.level(1)} | self.flat(x)
        applying = self.conditions.applying({n: [given.get(n)] for n in self.conditions.parents})
        key: list[Any] = []
        for name, variable in self.variables.items():
            if name in applying and not applying[name][0]:
                key.append(None)
            elif name not in given:
                raise TypeError(checks.unknown("variable", name, x))
            else:
                with checks.located(name):
                    key.append(variable.locate(given[name]))
        return tuple(key)

    @property
    def names(self) -> list[str]:
        """The variables' names as the user gave them, so that a vector has one name."""
        return list(self.grouped(dict.fromkeys(self.variables), list))

    def flat(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """Values or columns by name, with each vector split under the names of its items."""
        flat = {name: value for name, value in x.items() if name not in self.vectors}
        for name in self.vectors.keys() & x.keys():
            items = self.vectors[name]
            values = np.array([None] * len(items) if x[name] is None else x[name], dtype=object)
            if values.shape[-1:] != (len(items),):
                raise TypeError(f"{name} must be {len(items)} numbers, not {x[name]!r}")
            flat |= zip(items, values.T.tolist(), strict=True)
        return flat

    def formulas(self, named: Mapping[str, str] | None = None) -> dict[str, str]:
        """The formulas that can be used by name: the `named` ones, constants and vectors."""
        vectors = {n: f"[`{'`, `'.join(items)}`]" for n, items in self.vectors.items()}
        return with_constants(vectors | dict(named or {}), self.variables)

    @property
    def costs(self) -> list[float]:
        """The relative cost of a run at each fidelity, the cheapest first and 1 last."""
        return sorted(self._levels.costs.values())

    def cost(self, key: Key) -> float:
        """The relative cost of a run with these inputs."""
        if self.fidelity is None:
            return 1.0
        return self._levels.costs[key[list(self.variables).index(self.fidelity)]]

    def at_cost(self, key: Key, cost: float) -> Key:
        """The same inputs at the fidelity that has this cost."""
        pairs, level = zip(self.variables, key, strict=True), self._levels.level(cost)
        return tuple(level if name == self.fidelity else value for name, value in pairs)

    @property
    def _levels(self) -> Fidelity:
        variable = self.variables.get(self.fidelity or "")
        return variable if isinstance(variable, Fidelity) else _ONE_LEVEL

    def decode(self, point: Array) -> Inputs:
        """Translate a point of the unit cube into what the simulator would get.

        Args:
            point: Coordinates (dimension,).

        Returns:
            An array, or a dict if the variables are named.
        """
        return self.as_inputs(self.keys(point[None])[0])

    def snap(self, points: Array, held: Collection[str] = ()) -> Array:
        """Round points to the nearest at which whole numbers, steps, labels and equalities hold.

        Args:
            points: Rows (n, dimension), which are clipped to the unit cube.
            held: The variables that stay put while others are moved to keep an equality.

        Returns:
            The rounded rows.
        """
        points = np.clip(points, 0, 1)
        if self.periodic or not self.continuous.all():
            for name, columns in self.columns.items():
                points[:, columns] = self.variables[name].snap(points[:, columns])
        if self.equalities:
            points = self.equalities.project(points, held)
        parents = self._decoded(points, self.conditions.parents)
        for name, applies in self.conditions.applying(parents).items():
            points[~applies, self.columns[name]] = _IDLE
        return points

    def on_circles(self, points: Array) -> Array:
        """Move each periodic variable's two coordinates onto their circle, in place."""
        for name in self.periodic:
            columns = self.columns[name]
            points[:, columns] = self.variables[name].snap(points[:, columns])
        return points

    def spread(self, shares: Array) -> Array:
        """Points from a design (n, inputs) in [0, 1), which has one column per variable."""
        free = [variable for variable in self.variables.values() if variable.width]
        blocks = [variable.spread(column) for variable, column in zip(free, shares.T, strict=True)]
        return self.snap(np.hstack([np.empty((len(shares), 0)), *blocks]))

    def inequality_violations(self, points: Array) -> Array:
        """An array (points, inequalities) that is above 0 where an input constraint is broken."""
        return np.empty((len(points), 0))

    def violation(self, points: Array) -> Array:
        """Measure how far points are from keeping the constraints on the inputs.

        Args:
            points: Rows (n, dimension) of the unit cube.

        Returns:
            0 for each point that keeps them, and more the further it is from that.
        """
        return np.zeros(len(points))

    def allows(self, keys: Sequence[Key]) -> list[bool]:
        """Whether each key lies within the bounds and keeps the constraints."""
        variables = self.variables.values()
        pairs = (zip(variables, key, strict=True) for key in keys)
        return [all(x is None or v.contains(x) for v, x in each) for each in pairs]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw random points that keep the constraints on the inputs.

        Args:
            count: How many.
            rng: The source of randomness.

        Returns:
            Rows (count, dimension) of the unit cube.
        """
        return self.snap(rng.random((count, self.dimension)))


_ONE_LEVEL = Fidelity({None: 1})
