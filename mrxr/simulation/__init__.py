"""Microsimulation in continuous time, from the inputs of a projection (Rees 1989, section 7).

Read `lives` first: it takes persons from event to event. `hazards` gives it a period's rates, `run`
goes through the periods, and `tally` adds the events up to the tables of a result.
"""

from mrxr.simulation.simulating import simulate

__all__ = ["simulate"]
