exclude: []
models:
  m:
    formula: age
    kappa: 1
    permutations: 99
profiles: nodes.csv
subjects: people.csv
test: broad
