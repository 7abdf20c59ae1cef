"""What one step of a projection is, whichever engine takes it.

`contract` states what an engine is given and what it returns. `plans` turns a method's rates into
weights on each cohort, `exits` are the ways to leave a cell alive, and `births` and `external` add
people. `booking` counts the events, and `layout` writes the matrices out.
"""
