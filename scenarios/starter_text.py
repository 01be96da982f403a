"""The commented scenario that `init` writes, in its parts."""

HEAD = """\
# A cachebid scenario. Paths are relative to this file.
#
{readings}
#
# Results say that the money is made up until you change each amount that is marked below. To keep
# one as it is, delete its comment.

# A user gains quality * its value from each request that the cache serves.
quality = 1.0

# PLACEHOLDER ({alpha}): put in your own cost. Serving one request costs alpha * quality ** power.
# This alpha is {delivery_share:.0%} of the median value.
delivery_cost = {{ alpha = {alpha}, power = 2 }}

"""

INTERESTS = """\
# How much the cache holds. Each content has size 1 unless you say otherwise below.
capacity = {capacity}

[population]
# Who is interested in what: {users:,} users, {contents:,} contents, {pairs:,} interests.
interests = {source}

{prior}

# PLACEHOLDER ({content_cost}): put in your own cost of acquiring one content.
# This one is {content_share:.0%} of what a popular content earns at the best single price.
content_cost = {content_cost}

# One size for every content, in the units of capacity:
# content_size = 1.0

"""

LOG = """\
# How much the cache holds: a number in {unit}, or a percentage of all {volume:,.6g} {unit}.
capacity = {capacity}

# PLACEHOLDER ({backhaul_price}): put in what you save when one {one_unit} is not fetched again.
# At this price, fetching the mean request costs {delivery_share:.0%} of the median value.
backhaul_price = {backhaul_price}

# PLACEHOLDER: put in what one {one_unit} of cache costs, for as long as the log lasts.
storage_price = 0.0

[population]
# One round is the whole log: {requests:,} requests by {users:,} users for {contents:,} contents.
log = {source}

{prior}

# PLACEHOLDER: put in your own cost of acquiring one content, if there is any.
content_cost = {content_cost}

"""

SAMPLED_PRIOR = """\
# What users would pay: {samples:,} values from {lowest:g} to {highest:g}, with median {median:g}.
# {family_advice}
prior = {prior}"""

OFFERED_PRIOR = """\
# What users would pay, from their answers to {samples:,} prices from {lowest:g} to {highest:g}.
# {family_advice}
prior = {prior}"""

BID_PRIOR = """\
# What users would pay, from {samples:,} bids from {lowest:g} to {highest:g}.
# What a bid shows depends on its market, so put in the capacity and costs that the pilot had.
# {family_advice}
prior = {prior}"""

MADE_UP_PRIOR = """\
# PLACEHOLDER: what users would pay for one request from the cache. A log does not show that, so
# these values are made up, with a median of 1. To use samples of your own:
# prior = {{ kind = "samples", file = "values.csv" }}
# For a pilot, the kind is "offers" or "bids".
prior = {prior}"""

TAIL = """\
# Or the cost and size of each content, from a table:
# contents = { file = "contents.csv", name = "name", cost = "cost", size = "size" }

# For a prior per segment, say which segment each user is in, and add
# segment = "column" to the prior, naming the column of segments in the values file:
# segments = { file = "users.csv", user = "user", segment = "segment" }
"""
