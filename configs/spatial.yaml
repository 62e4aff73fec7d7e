# What do transfers buy, and for whom? The market of Klumpp, "Two-Sided Matching with Spatially
# Differentiated Agents", with random locations. `matchsim models spatial` lists the keys.
model: spatial
description: What transfers buy on a line, and for whom
seed: 1
replications: 40          # random markets in each cell

params:                   # the same in every cell
  sellers: 1000           # spread evenly at random over a line of this length

grid:                     # each decay has its own scale and cost, for a reach of 10 to 15
  - decay: exponential    # convex: exp(-d/5) - 0.05
    scale: 5
    cost: 0.05
    trade: [two_way, one_way]
    theta: &tightness [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.4, 1.7, 2]   # buyers per seller
  - decay: [linear, power_cost]   # straight, 1 - d/10, and concave, 1 - (d/10)²
    scale: 10
    trade: [two_way, one_way]
    theta: *tightness
  - decay: gaussian       # concave near, convex far: exp(-(d/5)²/2) - 0.05
    scale: 5
    cost: 0.05
    trade: [two_way, one_way]
    theta: *tightness
