"""The choice of the points to keep: greedy insertion, relocation and pruning.

A *node* is any point of the data, and a *site* is a point that is kept.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from soakea.analysis.reduction.model import BATCH, MovingNeighbourhood, Surface
from soakea.kriging.solver import KrigingSystem
from soakea.values.arrays import TINY, Array, Indices, Mask

_STEP = 0.65  # each stage of insertion lowers the worst score to this share
_CLAIMED = 3  # points that are inserted together must not share any of so many nearest sites
_SPARE = 8  # extra neighbours that are listed, to replace those that get pruned
# So many nearest nodes are checked first, because a removal that fails usually fails there.
_FIRST_TRIED = 24
_EDGE = 0.6  # the patch around a site reaches as far as this share of the site's neighbours
_MAX_PATCH = 1500  # nodes; a larger patch is thinned
_PLACES = 24  # how many places in its patch are tried for a site
_CALM = 0.75  # a patch whose errors are below this share of the limit is left alone


class Selection:
    """The points that are kept so far, and the score of every point.

    The score is the absolute error of the rebuilt value or, with `by_variance`, its Kriging
    variance.
    """

    def __init__(
        self,
        model: MovingNeighbourhood,
        points: Array,
        values: Array,
        kept: Mask,
        by_variance: bool = False,
    ) -> None:
        self.kept = kept.copy()
        self._model, self._points, self._values = model, points, values
        self._by_variance = by_variance
        self._viewpoints = model.viewpoints(points)
        self._errors, self._scores, self._reach = np.zeros((3, len(points)))
        self._score(np.arange(len(points)))

    def insert(self, limit: float) -> None:
        """Keep more points until no score exceeds the limit."""
        while (worst := self._scores.max()) > limit:
            goal, before = max(limit, _STEP * worst), self.kept.copy()
            # Within a stage, only these nodes are kriged again. The others are updated at its end.
            watched = np.flatnonzero(self._scores > goal)
            while len(over := watched[self._scores[watched] > goal]):
                added = self._worst_apart(over)
                self.kept[added], self._scores[added], self._errors[added] = True, 0, 0
                self._score(self._affected(watched, added))
            dropped, added = np.flatnonzero(~self.kept), np.flatnonzero(self.kept & ~before)
            self._score(self._affected(dropped, added))

    def relocate(self, limit: float) -> None:
        """Move each kept point once, so as to lower the errors that are near or beyond the limit.

        Greedy insertion puts a point where the error is worst. That is seldom the best place once
        its neighbours have been added. Within a small patch, removing a point and adding another
        are updates of rank one, so many places can be tried at the cost of one Kriging system.
        This only approximates the real rebuild, in which the neighbours differ from node to node,
        so the errors are measured again at the end.
        """
        model, kept, sites = self._model, self.kept, np.flatnonzero(self.kept)
        if len(sites) <= model.neighbours:
            return
        scaled, errors = model.scaled(self._points), self._errors / limit
        distances, near = KDTree(scaled[sites]).query(self._viewpoints[sites], model.neighbours + 1)
        nodes, rng = KDTree(scaled, balanced_tree=False), np.random.default_rng(0)
        radii = np.asarray(distances)[:, round(_EDGE * model.neighbours)]
        for number, (radius, neighbours) in enumerate(zip(radii, np.asarray(near), strict=True)):
            site = sites[number]
            patch = np.array(nodes.query_ball_point(scaled[site], radius, return_sorted=True), int)
            patch = patch[~kept[patch]]
            if not len(patch) or np.abs(errors[patch]).max() < _CALM:
                continue
            patch = np.append(site, patch[:: len(patch) // _MAX_PATCH + 1])
            others = sites[neighbours[neighbours != number]]
            places = _places(scaled[patch], rng)
            rises = (self._values[others] - self._values[site]) / limit
            sources, targets = np.append(others, patch[places]), np.append(others, patch)
            covariances = -model.share(cdist(scaled[sources], scaled[targets], "sqeuclidean"))
            outcomes = _outcomes(covariances, places, errors[patch], rises)
            # The eighth power gives most weight to the worst errors, but does not ignore the rest.
            best = np.square(np.square(np.square(outcomes.clip(-1e9, 1e9)))).sum(axis=1).argmin()
            errors[patch], sites[number] = outcomes[best], patch[places[best]]
            kept[site], kept[sites[number]] = False, True
        self._score(np.arange(len(self._points)))

    def prune(self, limit: float) -> Mask:
        """Return the kept points, without those whose removal keeps all errors in the limit."""
        surface, sites, count = self._surface(), np.flatnonzero(self.kept), self._model.neighbours
        if len(sites) <= count:
            return self.kept
        batches = np.array_split(self._points, len(self._points) // BATCH + 1)
        lists = np.vstack([surface.nearest(one, _SPARE)[1].astype(np.int32) for one in batches])
        users = _users(lists, len(sites))
        alive = np.ones(len(sites), bool)

        def errors(nodes: Indices, rows: Indices) -> Array:
            return np.abs(surface.krige(self._points[nodes], rows)[0] - self._values[nodes])

        def is_redundant(site: int) -> bool:
            span = slice(*users.indptr[site : site + 2])
            nodes = users.indices[span][np.argsort(users.data[span], kind="stable")]
            for some in np.split(nodes, [_FIRST_TRIED, 4 * _FIRST_TRIED]):
                listed = lists[some]
                usable = alive[listed]
                ranks = usable.cumsum(axis=1)
                changed = ranks[listed == site] < count
                if (ranks[:, -1] < count).any():
                    return False
                rows = listed[usable & (ranks <= count) & changed[:, None]].reshape(-1, count)
                if len(rows) and not errors(some[changed], rows).max() <= limit:
                    return False
            return True

        parts = np.array_split(sites, len(sites) // BATCH + 1)
        left_out = np.concatenate([errors(one, lists[one, 1 : count + 1]) for one in parts])
        for site in np.argsort(left_out, kind="stable")[: np.sum(left_out <= limit)].tolist():
            alive[site] = False
            alive[site] = not is_redundant(site)
        kept = np.zeros_like(self.kept)
        kept[sites[alive]] = True
        return kept

    def _surface(self) -> Surface:
        return Surface(self._model, self._points[self.kept], self._values[self.kept])

    def _score(self, nodes: Indices) -> None:
        estimates, variances, self._reach[nodes] = self._surface().at(self._points[nodes])
        self._errors[nodes] = self._values[nodes] - estimates
        scores = variances if self._by_variance else np.abs(self._errors[nodes])
        self._scores[nodes] = np.where(self.kept[nodes], 0, np.nan_to_num(scores, nan=1e300))

    def _affected(self, nodes: Indices, added: Indices) -> Indices:
        """Return those of the nodes that have one of the added points as a neighbour."""
        tree = KDTree(self._model.scaled(self._points[added]))
        distances = tree.query(self._viewpoints[nodes])[0]
        return nodes[distances <= self._reach[nodes] * (1 + 1e-12)]

    def _worst_apart(self, nodes: Indices) -> Indices:
        """Return the worst node of each neighbourhood. Of equal scores, the first wins."""
        nodes = nodes[np.argsort(-self._scores[nodes], kind="stable")]
        tree = KDTree(self._model.scaled(self._points[self.kept]))
        nearest = tree.query(self._viewpoints[nodes], min(_CLAIMED, tree.n))[1]
        claims = np.reshape(nearest, (len(nodes), -1))
        taken: set[int] = set()
        chosen = []
        for first in np.sort(np.unique(claims[:, 0], return_index=True)[1]):
            if taken.isdisjoint(claimed := claims[first].tolist()):
                chosen.append(first)
                taken.update(claimed)
            else:
                taken.add(claimed[0])
        return nodes[chosen]


def _users(lists: Indices, sites: int) -> csr_array:
    """Return a row for each site, with the nodes that list it and its rank in their lists."""
    nodes, width = lists.shape
    places = np.tile(np.arange(width, dtype=np.int8), nodes)
    starts = np.arange(0, lists.size + 1, width, dtype=np.int32)
    return csr_array((places, lists.ravel(), starts), shape=(nodes, sites)).T.tocsr()


def corners(points: Array) -> Mask:
    """Mark the points nearest to the corners of the box. They are kept to avoid extrapolation."""
    unit = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), TINY)
    kept = np.zeros(len(points), bool)
    for corner in np.ndindex((2,) * points.shape[1]):
        kept[np.square(unit - corner).sum(axis=1).argmin()] = True
    return kept


def _places(patch: Array, rng: np.random.Generator) -> Indices:
    """Choose the patch's centre, which is its first node, and some other nodes, mostly near it."""
    squared = np.square(patch - patch[0]).sum(axis=1)
    return np.argsort(squared * rng.random(len(patch)) ** 2, kind="stable")[:_PLACES]


def _outcomes(covariances: Array, places: Indices, errors: Array, rises: Array) -> Array:
    """Predict the errors (places, nodes) in a patch if its site moves to each of the places.

    Args:
        covariances: Its rows are the n other sites and then the places. Its columns are the n other
            sites and then the patch's nodes.
        places: The indices of the places among the nodes. The first is the site itself.
        errors: The present error at each node.
        rises: The values of the other sites, less the value of this one.
    """
    n = len(rises)
    right = np.vstack([covariances[:n, n:], np.ones(len(errors))])
    system = KrigingSystem(covariances[:n, :n], np.ones((n, 1)), definite=False)
    weights = system.solve(right[:, places].T)
    remaining = covariances[n:, n:] - weights @ right  # the errors' covariances without the site
    variances = remaining[np.arange(len(places)), places, None]
    influence = remaining / np.maximum(variances, 1e-9 * np.abs(remaining).max() + TINY)
    without = errors - influence[0] * (weights[0, :n] @ rises)
    return np.asarray(without - influence * without[places, None])
