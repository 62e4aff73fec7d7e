# The static market of Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion",
# at the paper's size: enough for its Figures 1 to 5. `matchsim models buyer_seller` lists the keys.
model: buyer_seller
description: Price dispersion as frictions fall
seed: 1
replications: 30          # random markets in each cell

params:                   # the same in every cell
  sellers: 10000
  values: {dist: uniform, low: 0, high: 100}

grid:                     # every combination is a cell
  theta: {start: 0.1, stop: 5, step: 0.1}   # buyers per seller
  elb: {start: 1, stop: 10, step: 1}        # expected links per buyer
