"""Linear matrix inequalities and Lyapunov functions: searched for in floating point, accepted only by an exact test."""

import contextlib
from collections.abc import Sequence

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray

from irverify.lti.matrices import from_rows, to_floats

MAX_ORDER = 12
"""The search has a variable for each entry of a symmetric matrix, and is too slow beyond this."""

_Array = NDArray[np.float64]

_BARRIER_WEIGHTS = [10.0**-k for k in range(15)]
_NEWTON_STEPS = 40


def share_lyapunov_function(matrices: Sequence[fmpq_mat]) -> bool:
    """Whether one positive definite P was found with `P - A' P A` positive definite for every A.

    Then every product of the matrices, and of any weighted means of them, tends to zero.
    """
    order = matrices[0].nrows()
    if order > MAX_ORDER or any(abs(value) > 1 << 200 for a in matrices for value in a.entries()):
        return False
    if (found := common_form([np.array(to_floats(a)) for a in matrices])) is None:
        return False
    p = from_rows(found.tolist())
    return is_positive_definite(p) and all(is_positive_definite(p - a.transpose() * p * a) for a in matrices)


def common_form(matrices: Sequence[_Array]) -> _Array | None:
    """A symmetric P for which P and each `P - A' P A` seem to be positive definite."""
    order = len(matrices[0])
    rows, columns = np.triu_indices(order)
    basis = np.zeros((len(rows), order, order))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    stack = np.stack([basis, *(basis - a.T @ basis @ a for a in matrices)])
    found = strictly_feasible([stack], np.zeros((len(rows), 0)))
    return None if found is None else np.tensordot(found, basis, 1)


def is_positive_definite(symmetric: fmpq_mat) -> bool:
    """Sylvester's criterion."""
    rows = symmetric.tolist()
    return all(fmpq_mat([row[:size] for row in rows[:size]]).det() > 0 for size in range(1, len(rows) + 1))


def strictly_feasible(stacks: Sequence[_Array], rows: _Array) -> _Array | None:
    """An `x` for which each `sum(x[v] * stack[c, v])` is positive definite and `x @ rows` positive, by a wide margin.

    The margin is one more variable. Newton's method on a logarithmic barrier raises it, with `x` in the unit box.
    """
    count = len(rows)
    slopes = [np.concatenate([each, -np.eye(each.shape[2]) * np.ones_like(each[:, :1])], axis=1) for each in stacks]
    box = np.eye(count + 1)[:, :count]
    lines = np.hstack([np.vstack([rows, np.full((1, rows.shape[1]), -1e-3)]), box, -box])
    constants = np.r_[np.zeros(rows.shape[1]), np.ones(2 * count)]
    x = np.r_[np.zeros(count), -1.0]
    with contextlib.suppress(np.linalg.LinAlgError, FloatingPointError), np.errstate(all="raise", under="ignore"):
        for weight in _BARRIER_WEIGHTS:
            x = _centred(x, slopes, lines, constants, weight)
            # At the centre the margin is within this of the best that there is.
            if x[-1] > weight * (len(constants) + sum(len(slope) * slope.shape[2] for slope in slopes)):
                break
    return x[:-1] if x[-1] > 0 else None


def _centred(x: _Array, slopes: Sequence[_Array], lines: _Array, constants: _Array, weight: float) -> _Array:
    for _ in range(_NEWTON_STEPS):
        parts = [lines / (constants + x @ lines)]
        ascent = parts[0].sum(axis=1)
        ascent[-1] += 1 / weight
        for slope in slopes:
            whiten = np.linalg.inv(np.linalg.cholesky(np.einsum("v,cvij->cij", x, slope)))[:, None]
            scaled = whiten @ slope @ whiten.swapaxes(-1, -2)
            ascent += np.einsum("cvii->v", scaled)
            parts.append(scaled.swapaxes(0, 1).reshape(len(x), -1))
        flat = np.hstack(parts)
        step = np.linalg.solve(flat @ flat.T, ascent)
        decrement = np.sqrt(abs(ascent @ step))
        # A step damped like this cannot leave the feasible set of a self-concordant barrier.
        x = x + step / (1 + decrement)
        if decrement < 0.25:
            break
    return x
