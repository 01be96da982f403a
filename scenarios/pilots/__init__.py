"""Values from a pilot, in which users answered prices or placed bids.

A pilot does not show a value, but puts it in a bracket. `evidence.py` says what any pilot offers,
`offers.py` and `bids.py` find the brackets, and `pilot.py` makes a prior of them.
"""
