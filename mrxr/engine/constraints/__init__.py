"""Meeting constraints by factors on a period's rates.

`conditions` says what must hold, `search` finds the factors, and `scaling` applies them.
"""
