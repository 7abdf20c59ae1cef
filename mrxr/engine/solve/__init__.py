"""Solving k' A = k B for a step's survivors k', while births and external migrants settle.

`engines` has the fast engine, and `iterate` the people whom it brings to a fixed point. The
equations are solved by `series`, without forming A and B; by `direct`, from written-out matrices;
and for constant intensities by `exponential`.
"""
