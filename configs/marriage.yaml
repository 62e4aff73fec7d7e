# Random markets of Choo and Siow, "Who Marries Whom and Why", as men become more plentiful.
# `matchsim models marriage` lists the keys.
model: marriage
description: Who stays single as the sex ratio changes
replications: 50

params:
  man_types: 10
  woman_types: 10
  surplus: {dist: normal, mean: -1, sd: 1}

grid:
  men_scale: [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 1.75, 2]
  sigma: [0.25, 0.5, 1]     # the scale of individual tastes
