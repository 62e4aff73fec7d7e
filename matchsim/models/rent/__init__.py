"""``rent``: envy-free rent division, the fair-allocation reading of Alkan's market."""
