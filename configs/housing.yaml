# What wealth effects do to house prices, and to who lives where (Caplin and Leahy).
#
# Everybody gets much the same utility from a house, and money is worth less to the rich. So they
# live in the best houses, unless utility is linear, and inequality spreads the prices.
#
# `--set value_units=money` holds fixed what each buyer would pay instead. The poorer of two such
# buyers must care more, and under log and CRRA utility the sorting is then reversed.
model: housing
description: Utility families against wealth inequality and tightness, with common quality
seed: 1
replications: 25
params:
  houses: 100
  value_units: utility
  quality: {dist: uniform, low: 0.1, high: 0.75}   # the utility that a house gives everybody
  taste: {dist: uniform, low: 0, high: 0.05}       # and a little more, pair by pair
grid:
  utility: [linear, exponential, log, crra]
  wealth:                                          # one mean, spread ever wider
    - {dist: uniform, low: 4.5, high: 5.5}
    - {dist: uniform, low: 3.5, high: 6.5}
    - {dist: uniform, low: 2, high: 8}
  theta: [0.6, 0.8, 1, 1.2]                        # buyers per house
