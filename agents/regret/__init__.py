"""How much users could gain by deviating: an estimate of that, and a check that bounds it."""
