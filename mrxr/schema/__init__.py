"""The data model: what mrxr's arrays hold, and the checks on them. Internal.

Begin with `variables`, which lists every dimension and variable, and `states`, which adds the
user's own. `facts` reads what an array says of itself.
`labels` matches arrays and `values` checks their numbers. On these build the checks of
whole `inputs`, of `counts` that belong together and of `results`, and the warnings in
`plausibility`. `steps` fits yearly values to longer steps, and `corridors` keeps systems without
any cheap.
`levels` and `toml_sections` read arguments and files; `limits` bounds their sizes.
"""
