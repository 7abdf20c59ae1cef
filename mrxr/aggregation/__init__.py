"""Joining regions into groups."""

from mrxr.aggregation.api import aggregate

__all__ = ["aggregate"]
