# Used when no other config is given. README.md, in this folder, describes every key.
analyses:
  chiaretti:
    expression: corrfdr_steps/example/chiaretti/expression.tsv.gz
    samples: corrfdr_steps/example/chiaretti/samples.tsv
    variable: group
    target: BCR_ABL
    reference: NEG
    transform: none
