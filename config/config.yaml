# Used when no other config is given. As it stands, it runs the example that comes with the package.
# For your own study, fill in the two files, the sheet's column and its two levels, and remove
# `transform`. README.md, in this folder, describes every key.
analyses:
  chiaretti:
    expression: corrfdr_steps/example/chiaretti/expression.tsv.gz
    samples: corrfdr_steps/example/chiaretti/samples.tsv
    variable: group
    target: BCR_ABL
    reference: NEG
    transform: none
