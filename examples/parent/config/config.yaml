samples: config/samples.tsv

contrasts:
  low-vs-untreated: {variable: condition, target: low, reference: untreated}
  high-vs-untreated: {variable: condition, target: high, reference: untreated}
  high-vs-low: {variable: condition, target: high, reference: low}

# Any key of a corrfdr analysis, for all the contrasts.
corrfdr:
  methods: [fdp]
  one_job: true
