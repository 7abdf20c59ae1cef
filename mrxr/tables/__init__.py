"""Reading one table, from its bytes to a labelled array. Internal.

`reading` has `formats` or `frames` make a grid of `cells`, and `assembling` runs the steps:

1. Layout. After `cropping`, `header` and `tiers` read the headings; `layout`, `values` and
   `matrices` find what each column holds; `rows` and `sections` find the data.
2. Labels. The `body` gets its `axes`, which `places` refines and the user's `choices` change, and
   `meanings` reads as `labels` and `ages`. The vocabulary is in `words`, `headings` and `totals`.
3. Numbers. `filling` puts the `numbers` in their places, and `units` names their unit.
4. Counting everybody once. After `age_groups`, `counting` gets `verdicts` from `clues`, `doubles`
   and `mrxr.schema.totals`, reports its `findings`, and keeps the `hierarchy`.
5. `finishing` makes the array.
"""
