# What does a minimum wage do, with the number of entrants fixed and with free entry?
model: labor
description: A minimum wage with and without free entry
seed: 1
replications: 8

params:
  workers: 4000
  elf: 3                  # expected links per entrant
  periods: 200            # recorded, after 200 of burn-in
  productivity: {dist: lognormal, mu: 3, sigma: 0.4}    # the median firm produces 20 a period
  benefit: 8              # so a minimum wage of 8 does not bind

grid:
  - min_wage_level: &levels [8, 10, 12, 13, 14, 15]
    firms: 400            # entrants per period
  - min_wage_level: *levels
    # Entry costs what each of those 400 entrants expects to earn with no minimum wage.
    solve_for:
      firms: {metric: profit_per_entrant, equals: 99.3, between: [300, 450], draws: 4}
