"""The data model: dimensions, variables, units, limits and checks. Internal."""
