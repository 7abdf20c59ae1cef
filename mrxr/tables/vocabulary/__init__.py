"""What the text of a cell may mean, wherever in a table it stands.

`words` lists what agencies call things in many languages. From them are read the `headings` of
columns, the `labels` of sexes, times and `ages`, and the names of `totals`. `countries` and
`numbers` know the spellings of those.
"""
