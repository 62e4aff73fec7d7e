model: buyer_seller
description: Tightness and links from one market's prices
replications: 40
params: {sellers: 500}
fit:
  free: {theta: [1.1, 4], elb: [1, 6]}
  # Near those of a market simulated at theta = 2 and elb = 2.5.
  moments: {match_rate: 0.99, min_price_mean: 41.6, min_price_sd: 15.1}
