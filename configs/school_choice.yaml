# Deferred acceptance in a district with as many seats as students.
# `matchsim models school_choice` lists the keys.
model: school_choice
description: What short lists cost as students' tastes grow alike
replications: 50

params:
  students: 1000
  schools: 20
  seats: 50
  priority_classes: 3       # a lottery breaks the ties within a class

grid:
  taste_correlation: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  list_length: [3, 6, 12]
