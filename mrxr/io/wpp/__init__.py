"""The UN's World Population Prospects.

Begin with `reading`, which holds `read_wpp`. It reads the five-year tables of the UN's R
`packages`, or its CSV `downloads`, whose `annual` figures become steps of one or five years.
`frames` serves the dataset `wpp2024`.
"""
