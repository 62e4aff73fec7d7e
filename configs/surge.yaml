# Figure 1 of Galichon and Hsieh, "A Theory of Decentralized Matching Markets without Transfers",
# and the same market with less uncertain demand. `matchsim models surge` lists the keys.
model: surge
description: The best surge price when demand is uncertain

params:
  alpha: 60               # a rider's utility at price 0
  gamma: 30               # a driver's
  riders: 150             # expected
  drivers: 100

grid:
  # The s.d. of log demand. The paper calls it σ, and its Figure 1 has 10.
  volatility: [0, 0.001, 0.003, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.1, 0.15, 0.2, 0.3, 1, 3, 10]
