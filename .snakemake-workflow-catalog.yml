usage:
  mandatory-flags:
    desc: Install the corrfdr package beside Snakemake first, since the rules run its scripts.
    flags:
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
