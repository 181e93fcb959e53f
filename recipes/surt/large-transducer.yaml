# The single-speaker transducer from which SURT large starts.
extends: base-transducer.yaml

model:
  encoder:
    layers: [2, 4, 3, 2, 4]
