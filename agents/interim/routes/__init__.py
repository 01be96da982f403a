"""The routes from a mechanism to its curves: exact, by its form, or through `clear` alone.

`AmongRivals` multiplies the rivals' bid distributions, so its curves are exact. It serves
`pay-as-bid` with a few kinds of user who share no content, never tie, and have independent types
and no budgets.

`ByForm` finds the steps in every user's share in one pass over the draws. It serves a class that
sets `_has_fast_way` beside its `clear`, and the subclasses that keep that `clear`.

`ThroughClear` serves any mechanism, and every audit.
"""
