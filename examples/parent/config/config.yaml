samples: config/samples.tsv

# Everything under this key is an ordinary corrfdr config.
corrfdr:
  analyses:
    treated-vs-untreated:
      expression: results/counts/all.tsv  # made by the rule count_matrix
      samples: config/samples.tsv
      variable: condition
      target: treated
      reference: untreated
      methods: [fdp]
