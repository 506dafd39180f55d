# Opt in with: corrfdr run --configfile study.yaml --profile "$(corrfdr profile)"
executor: slurm
jobs: 100
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60

# A submission costs some ten seconds, so an analysis's small jobs travel together.
# Each shard of `permute` and `self_check` stays a job of its own.
groups:
  preprocess: measure
  correlation: measure
  statistics: measure
  bootstrap: measure
  decorrelate: measure
  efron: conclude
  schwartzman_lin: conclude
  storey_tibshirani: conclude
  xie: conclude
  reliability: conclude
  bound: conclude
  fdp: conclude
  extended: conclude
  collect: conclude
  report: conclude
  workbook: conclude
