model: assortative.py:Assortative
description: Wages as skills spread
replications: 50
grid:
  skill.sigma: [0.1, 0.5, 1]
save: [workers]
