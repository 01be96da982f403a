"""How much users could gain by deviating: a survey that measures it, and a check that bounds it."""
