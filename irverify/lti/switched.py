"""Systems whose matrix may be any of a set, or any weighted mean of them, chosen afresh at each sample."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from flint import fmpq_mat

from irverify.lti.lyapunov import share_lyapunov_function
from irverify.lti.matrices import characteristic, identity, to_floats
from irverify.lti.roots import RootLocation, locate

_DWELLS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_MOST_MATRICES = 12


def locate_products(matrices: Sequence[fmpq_mat]) -> RootLocation | None:
    """`INSIDE` if every long product is shown to tend to zero, and `ON_CIRCLE` if to stay bounded."""
    order = matrices[0].nrows()
    distinct = list({tuple(a.entries()): a for a in matrices if any(a.entries())}.values())
    # The identity changes no product, but products of nothing else do not decay.
    moving = [a for a in distinct if a != identity(order)]
    least = RootLocation.ON_CIRCLE if len(moving) < len(distinct) else RootLocation.INSIDE
    if not moving:
        return least
    places = [locate(characteristic(a)) for a in moving]
    if max(places) > RootLocation.ON_CIRCLE:
        return None
    if len(moving) == 1 or order == 1:
        return max(least, *places)
    if max(places) is RootLocation.INSIDE:
        return least if _decay(moving) else None
    for side in (moving, [a.transpose() for a in moving]):
        rest = _without_integrator(side)
        if rest is not None and _decay(rest):
            return RootLocation.ON_CIRCLE
    return None


def _decay(matrices: Sequence[fmpq_mat]) -> bool:
    return _contract_in_magnitude(matrices) or share_lyapunov_function(matrices)


def _contract_in_magnitude(matrices: Sequence[fmpq_mat]) -> bool:
    """Whether positive weights v have `|A| v < v` for every A, so that a weighted maximum norm always falls."""
    order = matrices[0].nrows()
    largest = [max(map(abs, entries)) for entries in zip(*(a.entries() for a in matrices), strict=True)]
    room = identity(order) - fmpq_mat(order, order, largest)
    return bool(room.det()) and all(v > 0 for v in room.solve(fmpq_mat(order, 1, [1] * order)).entries())


def _without_integrator(matrices: Sequence[fmpq_mat]) -> list[fmpq_mat] | None:
    """If all the matrices leave one vector as it is: what they do apart from it.

    Where that decays, each product moves along the vector by the sum of a geometric series, and so stays bounded.
    """
    order = matrices[0].nrows()
    stacked = fmpq_mat([row for a in matrices for row in (a - identity(order)).tolist()])
    basis, count = stacked.numer_denom()[0].nullspace()
    if count != 1:
        return None
    v = [basis[i, 0] for i in range(order)]
    pivot = next(i for i in range(order) if v[i])
    rest = [i for i in range(order) if i != pivot]
    return [fmpq_mat([[a[i, j] - a[pivot, j] * v[i] / v[pivot] for j in rest] for i in rest]) for a in matrices]


def growing_alternations(matrices: Sequence[fmpq_mat]) -> Iterator[tuple[int, int, int, int]]:
    """Each `(i, m, j, n)` for which m samples of matrix i and then n of matrix j seem to grow, the shortest first.

    This is a search in floating point, and no proof.
    """
    arrays = [np.array(to_floats(a)) for a in matrices[:_MOST_MATRICES]]
    with np.errstate(all="ignore"):
        powers = {(i, m): np.linalg.matrix_power(a, m) for i, a in enumerate(arrays) for m in _DWELLS}
        pairs = [(*first, *second) for first, second in product(powers, powers) if first[0] < second[0]]
        pairs.sort(key=lambda pair: pair[1] + pair[3])
        products = np.array([powers[j, n] @ powers[i, m] for i, m, j, n in pairs])
    for pair, each in zip(pairs, products, strict=True):
        if np.isfinite(each).all() and np.abs(np.linalg.eigvals(each)).max() > 1 + 1e-6:
            yield pair
