# Galichon and Hsieh, "A Theory of Decentralized Matching Markets without Transfers": how much time
# is lost in queues when prices cannot move. `matchsim models rationing` lists the keys.
model: rationing
description: Waiting and its cost, by tightness and by the size and kind of the taste shocks
seed: 1
replications: 20          # random markets in each cell; all cells share them

params:
  rider_types: 10
  driver_types: 10
  alpha: {dist: normal, mean: 0, sd: 1}     # a rider type's utility from a driver type
  gamma: {dist: normal, mean: 0, sd: 1}     # and the driver type's from the rider type

grid:                     # the study is the union of these three grids
  - theta: &tightness [0.25, 0.5, 0.7, 0.9, 1, 1.1, 1.4, 2, 4]     # riders per driver
    shocks: logit
    sigma: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1]
  - theta: *tightness
    shocks: [probit, nested_logit]
    sigma: 1
  - theta: *tightness
    shocks: none          # the stable matching
