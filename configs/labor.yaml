# Figures 6 to 9 of Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion",
# and the wage distribution at λ = 1.
model: labor
description: Wages, mobility and output in a labour market with on-the-job search
seed: 1
replications: 16

params:
  workers: 5000
  delta: 0.06     # the chance that a job ends in a quarter
  periods: 400    # recorded, after 200 of burn-in

# theta is a target: each cell searches for the number of entrants that gives it. To compare
# policies, such as min_wage, put `firms` on the grid in its place, so that entry stays fixed.
grid:
  - competition: network
    lambda: [0.05, 1]    # an employed worker's chance of a link over an unemployed worker's
    elf: [1, 2, 3, 5]    # expected links per entrant
    theta: [0.1, 0.3, 0.5, 0.7, 1, 1.2, 1.5, 2, 3, 4, 5]
  - competition: bertrand    # the benchmark: at most two firms compete for a worker
    lambda: [0.05, 1]
    theta: [0.1, 0.3, 0.5, 0.7, 1, 1.2, 1.5, 2, 3, 4, 5]
