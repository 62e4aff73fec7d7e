model: buyer_seller
description: Inequality of prices as frictions fall
replications: 20
params: {sellers: 500, theta: 2}
grid:
  elb: [1, 2, 3, 5]
metrics:
  gini: inequality.py:gini
