"""What a report earns for users who mind risk, have a budget, or share a shock.

No learner and no mechanism knows of these users. Read the files in this order:

    outcomes      files what each user gets in each draw into classes
    curves        turns the classes into certainty equivalents, and says what a type could accept
    bands         groups the types by their beliefs
    best_search   finds each type's best report without trying them all

`../limits` and `../dearest` find the worst that a report could bring. A quoter asks its usual tally
once for each factor of the shock. Under a shock, `market.priors` are the marginal distributions, so
strategies, grids and mechanisms work as always, and only `MarketDraws` knows that the ranks rise
and fall together.
"""
