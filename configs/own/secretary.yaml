model: secretary.py:secretary
description: How long to look before hiring
replications: 2000
grid:
  look: [0.1, 0.2, 0.37, 0.6, 0.8]
