"""Finding the rates of migration that give a period's target flows.

`rules` gives the targets, which depend on how the period ends. `search` goes to that fixed point
by proposing `rates`, for flows that count `moves` or `migrants`. Migrants are modelled by their
`first_moves`, and counted with their `repeat_moves`.

Arrays have the streams as a first axis. Each group of cells with target flows of its own has its
own level of migration, and arrays by group have length 1 along the axes that the targets lack.
"""
