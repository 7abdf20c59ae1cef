"""Finding, by arithmetic alone, the totals that stand among their parts.

Begin with `hierarchies.find_totals`. It weighs the sums that `searches` proposes, by the `evidence`
that each is no chance.
"""
