usage:
  mandatory-flags:
    desc: Install the corrfdr package beside Snakemake first, at the same version, since the rules run its scripts. The deployed config runs an example until you fill in your own study.
    flags:
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
