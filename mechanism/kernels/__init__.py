"""The compiled parts of clearing. Nothing outside `mechanism` uses them.

Public arrays are [draws, users], stored transposed so that the kernels vectorise over draws.
`auction` puts three steps together:

1. `ticks` turns reports into whole ticks through a piecewise-linear table. Sums are then exact, and
   ties are real ties.
2. `single_cache` sums scores over the sparse interests, and finds every user's critical score in a
   second pass. With any other capacity, or with weights, `large_cache` sorts the contents once for
   each draw, and `share_steps` walks from one step in a user's share to the next. With few contents
   and no weights, a search finds those steps by `few_contents`, many draws at a time.
3. `ticks` turns critical scores back into reports, which are the payments.

`at_stations` adds up one such auction for each group of stations.

`tests/support/plain.py` does the same in dense NumPy, and property tests hold the kernels to it.
Numba's cache does not notice a change in a kernel from another file, so kernels call only kernels
of their own file.
"""
