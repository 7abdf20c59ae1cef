"""Counting everybody once: removing the totals that stand among their parts.

Begin with `removal`. After `age_groups` has made one set of ages, codes and names `propose` totals,
and `verify` decides by the arithmetic of `mrxr.schema.totals`. `coverage` compares each total with
its parts, and tells the user what was found.
"""
