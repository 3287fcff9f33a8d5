"""Implicit upwind steps on the wealth grid, for values and for the distribution.

A vector over states runs through illiquid wealth, then liquid wealth, then types. Types do not
interact in the implicit part of a step, and come last so that they are solved side by side in
vector registers. A `move` is a signed rate of jumping to the next grid point, up or down.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import sweep
from sweep_models.kmv.calibration import Array

MOST_ROUNDS = 500


class System(NamedTuple):
    """x = source + a weighted sum of x at the four neighbours. `x` has a spare row at each end."""

    source: Array
    more_shares: Array
    fewer_shares: Array
    more_bonds: Array
    fewer_bonds: Array
    x: Array
    last_x: Array
    row: int
    types: int


@sweep.kernel
def new_system(states: int, row: int, types: int) -> System:
    block = np.zeros((7, states + 2 * row))
    return System(block[0], block[1], block[2], block[3], block[4], block[5], block[6], row, types)


@sweep.kernel
def switch_productivity(system: System, x: Array, rates: Array, inverse_step: float) -> None:
    """Start the source with the explicit part of a step: x / step + rates x, by occupation."""
    row, levels = system.row, rates.shape[1]
    for i in range(x.size):
        system.source[i] = inverse_step * x[i]
    # One diagonal of the rates at a time, repeated along a row, makes long loops that vectorise.
    diagonal = np.empty(row)
    for shift in range(1 - levels, levels):
        for kind in range(system.types):
            occupation, level = divmod(kind, levels)
            inside = 0 <= level + shift < levels
            diagonal[kind :: system.types] = (
                rates[occupation, level, level + shift] if inside else 0.0
            )
        skip = max(-shift, 0)
        weights = diagonal[skip:]
        for first in range(skip, x.size, row):
            source, other = system.source[first:], x[first + shift :]
            for i in range(row - abs(shift)):
                source[i] += weights[i] * other[i]


@sweep.kernel
def weigh_destinations(system: System, share_move: Array, bond_move: Array, decay: float) -> None:
    """The equations (decay - A) x = source, where A generates the moves."""
    for i in range(share_move.size):
        scale = 1.0 / (decay + abs(share_move[i]) + abs(bond_move[i]))
        system.source[i] *= scale
        system.more_shares[i] = scale * max(share_move[i], 0.0)
        system.fewer_shares[i] = scale * max(-share_move[i], 0.0)
        system.more_bonds[i] = scale * max(bond_move[i], 0.0)
        system.fewer_bonds[i] = scale * max(-bond_move[i], 0.0)


@sweep.kernel
def weigh_origins(system: System, share_move: Array, bond_move: Array, decay: float) -> None:
    """The equations (decay - A') x = source."""
    scale = system.last_x
    for i in range(share_move.size):
        scale[i] = 1.0 / (decay + abs(share_move[i]) + abs(bond_move[i]))
        system.source[i] *= scale[i]
    _weigh_pair(system.more_shares, system.fewer_shares, share_move, scale, system.row)
    _weigh_pair(system.more_bonds, system.fewer_bonds, bond_move, scale, system.types)


@sweep.kernel
def _weigh_pair(more: Array, fewer: Array, move: Array, scale: Array, stride: int) -> None:
    move_above, fewer_above, scale_above = move[stride:], fewer[stride:], scale[stride:]
    for i in range(move_above.size):
        more[i] = scale[i] * max(-move_above[i], 0.0)
        fewer_above[i] = scale_above[i] * max(move[i], 0.0)


@sweep.kernel
def solve(system: System, solution: Array, revision: Array, tolerance: float) -> None:
    """Gauss-Seidel from `solution + revision`, until a sweep changes a sum under `tolerance`.

    Households drift along paths that seldom turn, so sweeps towards each of the four corners of
    the grid in turn leave little for the next round. `revision` becomes the change in `solution`.
    """
    row, types = system.row, system.types
    x, last_x = system.x[row:], system.last_x
    for i in range(solution.size):
        x[i] = solution[i] + revision[i]
    for count in range(2 * MOST_ROUNDS):
        _sweep(system, solution.size // row, row // types, count % 2 == 0, count % 2 == 1)
        for i in range(solution.size):
            last_x[i] = x[i]
        _sweep(system, solution.size // row, row // types, count % 2 == 1, count % 2 == 1)
        if not _distance(x[: solution.size], last_x) > tolerance:
            break
    for i in range(solution.size):
        revision[i] = x[i] - solution[i]
        solution[i] = x[i]


@sweep.kernel(fastmath={"reassoc"})
def _distance(left: Array, right: Array) -> float:
    """Only ever compared with a tolerance, so the order of the sum does not matter."""
    total = 0.0
    for i in range(left.size):
        total += abs(left[i] - right[i])
    return total


@sweep.kernel
def _sweep(system: System, rows: int, columns: int, rows_rise: bool, columns_rise: bool) -> None:
    # Unsigned indices spare the test for negative ones, which would keep the loop scalar.
    row, types, x = np.uint64(system.row), np.uint64(system.types), system.x
    for a in range(rows):
        for b in range(columns):
            point = (a if rows_rise else rows - 1 - a) * columns
            point += b if columns_rise else columns - 1 - b
            first = np.uint64(point) * types
            for i in range(first, first + types):
                x[i + row] = (
                    system.source[i]
                    + system.more_shares[i] * x[i + row + row]
                    + system.fewer_shares[i] * x[i]
                    + system.more_bonds[i] * x[i + row + types]
                    + system.fewer_bonds[i] * x[i + row - types]
                )
