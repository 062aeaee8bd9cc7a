name: study
outcome:
  path: outcome.csv
  time: time
  event: event
  strata: site
views:
  a:
    path: view0.csv
  b:
    path: view1.csv
model:
  learners: auto
  rho: 0.5
  cv: 2
evaluate:
  folds: 2
  methods:
  - only:a
