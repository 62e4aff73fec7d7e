# What wealth effects do to house prices, and to who lives where (Caplin and Leahy).
#
# Values are in money: a buyer would pay the same for a house under every utility family, and
# however rich. Only the curvature of utility differs. Of two buyers who would pay the same, the
# poorer gives up more, so cares more: under log and CRRA utility they outbid the richer for the
# best houses, unless buyers outnumber houses and every price nears what they would pay. With
# `--set value_units=utility` all care equally instead, and the rich win the best houses.
model: housing
description: Utility families against wealth inequality and tightness, with common quality
seed: 1
replications: 25
params:
  houses: 100
  value_units: money
  quality: {dist: uniform, low: 0.1, high: 0.75}   # what everybody would pay for a house
  taste: {dist: uniform, low: 0, high: 0.05}       # and a little more or less, pair by pair
  wealth: {dist: pareto, shape: 3, scale: 1}       # at least 1, so that no budget binds
  alpha: 2                                         # exponential utility only
  gamma: 3                                         # crra only
grid:
  utility: [linear, exponential, log, crra]
  wealth.shape: [1.5, 3, 10]                       # Gini coefficients of 0.5, 0.2 and 0.05
  theta: [0.6, 0.8, 1, 1.2]                        # buyers per house
