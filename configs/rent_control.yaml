# Who gains from rent control, when waiting lists clear the market? A wait costs everybody the same
# utility and money is worth less to the rich, so a ceiling takes away their edge and mixes who
# lives where. But households wait away what they save: the rich lose, and the poor gain nothing.
#
#   matchsim compare results/rent_control --baseline price_ceiling=none --by wealth
model: housing
description: Rent control by wealth
seed: 1
replications: 25
save: [payoffs]
params:
  houses: 200
  theta: 1.1                                       # households per house
  utility: log
  value_units: utility
  wealth: {dist: uniform, low: 2, high: 8}
  quality: {dist: uniform, low: 0.1, high: 0.75}   # the utility that a house gives everybody
  taste: {dist: uniform, low: 0, high: 0.05}       # and a little more, pair by pair
grid:
  price_ceiling: [none, 2, 1.5, 1]                 # free rents run from about 0.3 to 2.7
