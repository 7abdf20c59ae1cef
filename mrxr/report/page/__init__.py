"""A report as one HTML page.

Begin with `assembling.page_of`, which sets the `tables`, `figures`, `backtests` and `explorer` in
the `templates`. The `scripts` run the explorer in the browser.
"""
