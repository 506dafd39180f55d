# Opt in with: corrfdr run --configfile study.yaml --profile "$(corrfdr profile)"
executor: slurm
jobs: 100
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60

# A submission costs some ten seconds, so a large analysis's light jobs travel together. A group
# asks for the CPUs of all its jobs that can run side by side, so jobs with threads stay out.
groups:
  preprocess: measure
  statistics: measure
  efron: conclude
  schwartzman_lin: conclude
  storey_tibshirani: conclude
  xie: conclude
  reliability: conclude
  fdp: conclude
  extended: conclude
  collect: conclude
  report: conclude
  workbook: conclude
