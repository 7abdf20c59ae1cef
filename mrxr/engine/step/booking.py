"""Booking a step's events under the two measures: moves, and migrants."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from mrxr.engine.cells import Block, add_up, blocks, select
from mrxr.engine.step.contract import Events, Movement, Step
from mrxr.engine.step.exits import Exit, Legs
from mrxr.numerics.arrays import Array, Shape, diagonal, divide, sum_to


def book_moves(step: Step, exits: Sequence[Legs]) -> tuple[list[Movement], list[Movement]]:
    """Return the events of each stream and of each change of state."""
    shapes = [step.detail] * len(step.streams) + [step.population.shape] * len(step.changes)
    movements = [
        Movement(
            add_up([people * route.totals for route, people in legs]),
            add_up([route.send(people) for route, people in legs]),
            cache(partial(_tabulate, legs, shape)),
        )
        for legs, shape in zip(exits, shapes, strict=True)
    ]
    return movements[: len(step.streams)], movements[len(step.streams) :]


def _tabulate(legs: Legs, shape: Shape) -> Array:
    return add_up([route.tabulate(people, shape) for route, people in legs])


class Ledger:
    """Gathers one exit's table, block by block."""

    def __init__(self, cells: Shape, axis: int, detail: Shape) -> None:
        self._axis, self._departures, self._arrivals = axis, np.zeros(cells), np.zeros(cells)
        self._table = np.zeros((*detail, cells[axis]))

    def enter(self, block: Block, table: Array) -> None:
        """Take a block's people by cell left and label reached, clearing the diagonal."""
        matrices, ones = np.moveaxis(table, self._axis - 1, -2), np.ones(table.shape[-1])
        diagonal(matrices)[:] = 0
        self._departures[block] = np.moveaxis(matrices @ ones, -1, self._axis)
        self._arrivals[block] = np.moveaxis(ones @ matrices, -1, self._axis)
        part = select(self._table, block)
        part += sum_to(table, part.shape)

    def movement(self) -> Movement:
        """Return the events."""
        return Movement(self._departures, self._arrivals, lambda: self._table)


def ledgers(step: Step) -> tuple[list[Ledger], list[Ledger]]:
    """Return an empty ledger for each stream and for each change of state."""
    cells = step.population.shape
    return (
        [Ledger(cells, way.axis, step.detail) for way in step.streams],
        [Ledger(cells, way.axis, cells) for way in step.changes],
    )


def book_migrants(step: Step, entering: Array, transitions: Callable[[Block], Array]) -> Events:
    """Count the people who end the step in another cell (Buettner and Muenz 2018b, eqs. 37-46).

    `transitions` gives diag(k) S for a block. Deaths are booked to the cell at the start. Those
    who change both region and state do one after the other; see `_separate`. A corridor's
    migrants are shared by the streams' rates.
    """
    layout, (streams, changes) = step.layout, ledgers(step)
    survivors, deaths = np.empty(entering.shape), np.empty(entering.shape)
    ones = np.ones(layout.size)  # products with it are faster than sums
    # A block's B, A and their series should all stay in the cache.
    for block in blocks(entering.shape, 3 * layout.numbers_per_cohort):
        matrices = transitions(block)
        survivors[block] = layout.split(ones @ matrices)
        deaths[block] = entering[block] - layout.split(matrices @ ones)
        moved = changed = layout.unfold(matrices)
        claims = [_claims(step, way, block) for way in step.streams] if len(step.exits) > 1 else []
        if streams and changes:
            moved, changed = _separate(moved, add_up(claims), layout.axes)
        shares = _shares(claims) if len(streams) > 1 else [None] * len(streams)
        for ledger, share in zip(streams, shares, strict=True):
            ledger.enter(block, moved if share is None else moved * share)
        # Several states change in the order of their axes.
        for count, (ledger, way) in enumerate(zip(changes, step.changes, strict=True)):
            later = len(changes) - count - 1
            ledger.enter(block, changed.sum(tuple(range(-later, 0))))
            changed = _arrive(changed, way.axis - later - 1, -later - 1).squeeze(-later - 1)
    return Events(
        survivors, deaths, *([one.movement() for one in kind] for kind in (streams, changes))
    )


def _arrive(table: Array, left: int, reached: int) -> Array:
    """Sum over the label left, and put the label reached in its place."""
    return table.sum(left, keepdims=True).swapaxes(left, reached)


def _claims(step: Step, stream: Exit, block: Block) -> Array:
    """Return a stream's rates by cohort and corridor, averaged over the two spells."""
    spells = zip(step.plan.usual_years, stream.spells(step.plan), strict=True)
    return add_up(
        [
            (select(years, block) * select(level, block))[..., None]
            * select((stream.claims or route).matrix, block)
            for years, (level, route) in spells
        ]
    )


def _shares(claims: Sequence[Array]) -> list[Array]:
    """Share each corridor by the claims on it; one that has none, by those on its origin."""
    origins = [claim.sum(-1, keepdims=True) for claim in claims]
    whole, origin = add_up(claims), add_up(origins)
    return [
        np.where(whole > 0, divide(claim, whole), divide(own, origin, 1 / len(claims)))
        for claim, own in zip(claims, origins, strict=True)
    ]


def _separate(transitions: Array, rates: Array, axes: Shape) -> tuple[Array, Array]:
    """Split transitions into migration within a state and changes within a region.

    A migrant who ends in another state moved either in the old one or in the new. The two are
    booked in proportion to their rates in the corridor, so that a state whose people never move
    has no migrants on that account.
    """
    count = len(axes)
    states = [(axis - count, place - count) for place, axis in enumerate(axes[:-1])]
    in_old = in_new = np.expand_dims(rates, tuple(reached for _, reached in states))
    for left, reached in states:
        in_new = in_new.swapaxes(left, reached)
    move_first = transitions * _shares([in_old, in_new])[0]
    moved_later = change_first = transitions - move_first
    for left, reached in states:
        moved_later = _arrive(moved_later, left, reached)
    reached_states = tuple(reached for _, reached in states)
    moved = move_first.sum(reached_states) + moved_later.squeeze(reached_states)
    return moved, change_first.sum(-1) + _arrive(move_first, -1 - count, -1)[..., 0]
