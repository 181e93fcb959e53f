# Fine-tunes an embedder on labelled meetings, such as AMI's. Give it after the network's own recipe:
#   crosstalk train resnet34.yaml meetings.yaml --init MODEL data.train=ami-train data.valid=ami-dev -o RUN
# Each speaker of a chunk is pooled where they talk alone.
loss:
  crops: 1

data:
  batch_seconds: 512
  chunk_seconds: 4
  room_probability: 0

optimizer:
  rate: 0.0002

schedule:
  warmup_steps: 500

train:
  epochs: 5
  valid_every: 500
