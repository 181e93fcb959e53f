# A small recogniser of five languages, to detect speech with. run.sh names the corpora.
features:
  sample_rate: 8000
  bins: 32

model:
  kind: tdnnf
  front:
    floor: 0  # mixtures without noise hold digital silence
  width: 128
  tdnn:
    layers: 1
  tdnnf:
    layers: 6
    bottleneck: 40
    dilation: 2
    dropout: 0.1
  head:
    width: 64
    cross_entropy: 0.1

language:
  names: [en, es, fr, it, ru]
  units: monophones
  phone_order: 2
  word_order: 1

loss:
  tolerance: 0.03
  tight_edges: true  # or silence learns to take the ends of words

data:
  batch_seconds: 160
  workers: 1
  # The prompts have four voices. Speeds make more of them.
  speeds: [0.65, 0.72, 0.8, 0.9, 1, 1.1, 1.25]
  room_probability: 0.5
  room_rt60: [0.15, 0.8]
  noise_probability: 0.7
  noise_snr_db: [0, 25]
  colour_probability: 0.7
  frequency_masks: 2
  frequency_mask_bins: 5

optimizer:
  kind: muon
  rate: 0.004
  beta2: 0.98
  weight_decay: 0.05
  clip: 2

schedule:
  kind: three_stage
  warmup_steps: 50
  hold_steps: 300

train:
  steps: 1200
  valid_every: 400
