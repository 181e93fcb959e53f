# SURT large.
extends: base.yaml

model:
  mask:
    layers: 6
  encoder:
    layers: [2, 4, 3, 2, 4]
