"""An invariant ellipsoid of a system that may switch between its modes at every sample, with bounded inputs.

In the norm of a common quadratic Lyapunov function, a mode shrinks the state by some `rate`, and its inputs move it by
at most some `push`. So the norm never passes `push / (1 - rate)`. All of that is exact; only the search is in floats.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irverify.lti.lyapunov import common_form, is_positive_definite
from irverify.lti.matrices import from_rows
from irverify.lti.polynomial import to_fraction
from irverify.lti.statespace import Row, StateSpace

_Exact = NDArray[Any]
"""Of fractions."""

Spans = Sequence[tuple[Fraction | int, Fraction | int]]


def _dense(rows: Sequence[Row], columns: int) -> _Exact:
    return np.array([[Fraction(row.get(n, 0)) for n in range(columns)] for row in rows], object).reshape(-1, columns)


def _exact(floats: NDArray[np.float64]) -> _Exact:
    return np.array([Fraction(value) for value in floats.ravel().tolist()], object).reshape(floats.shape)


def _norm(vector: _Exact, form: _Exact) -> Fraction:
    """Rounded up."""
    return Fraction(math.isqrt(math.ceil(vector @ form @ vector * (1 << 80))) + 1, 1 << 40)


@dataclass(frozen=True)
class _Mode:
    """The inputs are the delays, and then those of the mode."""

    a: _Exact
    b: _Exact
    c: _Exact
    d: _Exact

    @property
    def is_paused(self) -> bool:
        return bool((self.a == np.eye(len(self.a))).all())


class Ellipsoid:
    """The first `order` states are the loop `y`. The others are delays `u` of its inputs, and the state is `y - M u`.

    `M` takes the delays out of the mean mode, so that zeros near the poles cancel as they do in that mode.
    """

    def __init__(self, systems: Sequence[StateSpace], order: int) -> None:
        size = systems[0].states
        full = [_dense(each.a, size) for each in systems]
        moving = [each.astype(float) for each in full if (each[:order, :order] != np.eye(order)).any()]
        typical = [each for each in moving if each[:order, :order].any()] or [np.zeros((size, size))]
        mean, delays = np.mean(typical, axis=0), size - order
        sylvester = np.kron(mean[:order, :order], np.eye(delays)) - np.kron(np.eye(order), mean[order:, order:].T)
        found = np.linalg.lstsq(sylvester, -mean[:order, order:].ravel(), rcond=1e-3)[0] if delays else np.zeros(0)
        self._shift = np.hstack([np.eye(order, dtype=int), -_exact(found.reshape(order, delays))])
        back = np.vstack(
            [np.hstack([np.eye(order, dtype=int), -self._shift[:, order:]]), np.eye(size, dtype=int)[order:]]
        )
        self._modes = []
        for a, each in zip(full, systems, strict=True):
            top = self._shift @ np.hstack([a @ back, _dense(each.b, each.inputs)])
            out = np.hstack([_dense(each.c, size) @ back, _dense(each.d, each.inputs)])
            self._modes.append(_Mode(top[:, :order], top[:, order:], out[:, :order], out[:, order:]))
        common = _common_form([mode.a for mode in self._modes], mean[:order, :order])
        self.form = common[0] if common else None
        self._rates = common[1] if common else []

    def bounds(self, start: Sequence[int], spans: Sequence[Spans]) -> tuple[Fraction, list[Spans]] | None:
        """The radius, and each mode's outputs' ranges. `spans` has the ranges of each mode's delays and inputs."""
        if (form := self.form) is None:
            return None
        ends = [np.array([[Fraction(end) for end in span] for span in each], object).reshape(-1, 2) for each in spans]
        middles, halves = ([(each[:, 1] + sign * each[:, 0]) / 2 for each in ends] for sign in (1, -1))
        radius = _norm(self._shift @ np.array(start, object), form)
        for mode, rate, middle, half in zip(self._modes, self._rates, middles, halves, strict=True):
            if mode.is_paused:
                if mode.b.any():
                    return None
                continue
            push = _norm(mode.b @ middle, form) + sum(_norm(column, form) for column in (mode.b * half).T)
            radius = max(radius, push / (1 - rate))
        dual = np.array([[to_fraction(value) for value in row] for row in from_rows(form).inv().tolist()], object)
        found: list[Spans] = []
        for mode, middle, half in zip(self._modes, middles, halves, strict=True):
            reach = [radius * _norm(c, dual) + abs(d) @ half for c, d in zip(mode.c, mode.d, strict=True)]
            found.append([(at - by, at + by) for at, by in zip(mode.d @ middle, reach, strict=True)])
        return radius, found


def _common_form(matrices: Sequence[_Exact], mean: NDArray[np.float64]) -> tuple[_Exact, list[Fraction]] | None:
    """A positive definite P, and for each A but the identity a rate below 1 with `A' P A < rate**2 P`."""
    order = len(mean)
    moving = [a.astype(float) for a in matrices if (a != np.eye(order)).any()]
    if not moving or max(np.abs(np.linalg.eigvals(a)).max() for a in [mean, *moving]) > 1 - 1e-9:
        return None
    # The search is made where the mean mode's own function is the identity, since a sharp resonance is ill-conditioned.
    own = np.linalg.solve(np.eye(order**2) - np.kron(mean.T, mean.T), np.eye(order).ravel()).reshape(order, order)
    values, vectors = np.linalg.eigh(own)
    root = np.sqrt(np.maximum(values / values.max(), 1e-18))[:, None] * vectors.T
    if (found := common_form([root @ a @ np.linalg.inv(root) for a in moving])) is None:
        return None
    floats = root.T @ found @ root
    form, rates = _exact(floats + floats.T), []
    if not is_positive_definite(from_rows(form)):
        return None
    for a in matrices:
        pulled = a.T @ form @ a
        square = np.abs(np.linalg.eigvals(np.linalg.solve(form.astype(float), pulled.astype(float)))).max()
        rates.append(rate := Fraction(0.01 + 0.99 * math.sqrt(square)))
        if (a != np.eye(order)).any() and not (rate < 1 and is_positive_definite(from_rows(rate**2 * form - pulled))):
            return None
    return form, rates
