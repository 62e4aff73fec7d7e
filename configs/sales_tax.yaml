# Who bears a sales tax, and what does it destroy, as buyers meet more sellers? Demand is twice as
# steep as supply, so without frictions buyers would bear two thirds of a small tax.
model: buyer_seller
description: A sales tax as frictions fall
seed: 1
replications: 20
save: [payoffs]                                  # for `matchsim compare --by`

params:
  sellers: 1000
  theta: 1                                       # buyers per seller
  values: {dist: uniform, low: 0, high: 100}
  reserves: {dist: uniform, low: 10, high: 60}

grid:
  elb: [1, 2, 3, 4, 6, 8, 12, 16]                # expected links per buyer
  tax: [0, 0.1, 0.2]                             # the share of the buyer's price
