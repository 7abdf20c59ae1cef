"""All positional code of a run, in NumPy alone. Internal.

People are held in cells over (sex, age, *states, region). An array has length 1 along an axis
that it does not vary over. Within a step, `age` is the group that a cohort reaches.

Read `step` first: it states what an engine is given and what it returns. `exits` and `plans` say
how people leave a cell, `fast` is the default engine, `search` proposes the rates that meet
target flows, and `run` goes through the periods, each of which `period` solves. Constraints are
`conditions`, for which `factors` searches and `scaling` changes the rates.
"""
