"""One run of a projection, in NumPy alone. Internal; docs/architecture.md has a map.

People are held in cells over (sex, age, *states, region). An array has length 1 along an axis
that it does not vary over. Within a step, `age` is the group that a cohort reaches.

From the outside in:

- `run` goes through the periods, and `record` keeps their results. `birthplaces` and
  `generations` follow where the people came from.
- `constraints` tries factors on a period's rates until all conditions hold.
- `period` puts external migration and given populations around a step, which `building` makes.
- `targets` searches for the rates that meet target flows.
- `solve` carries the people through a step at given rates.
- `step` says what a step is. Read its `contract` first.
"""
