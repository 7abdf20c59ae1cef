"""The numbers that the page and the workbook both draw on.

Begin with `reducing.summarise`. `counts` chooses what can be shown, and `areas` sums it. `rates`
works fertility and life expectancy back from the events, and `views` holds the explorer's choices.
"""
