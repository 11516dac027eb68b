usage:
  mandatory-flags:
    desc: Run in a Python 3.12 environment that has the same version of opilio installed, since its steps are a package.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
