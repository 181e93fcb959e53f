# The speaker branch (Raj, 2024, chapter 7), trained with all else frozen.
model:
  speakers: 4
  speaker:
    block: 1
    encoder:
      downsampling: [1, 2, 4]
      layers: 2
      width: 256
      attention_width: 128
      feed_forward: 512
    prefix_frames: 128

loss:
  speaker_training: sequential
  prefix_probability: 0.5

data:
  clean_sources: false
  speeds: [1]           # a prefix comes from another example, where its speaker must sound the same

train:
  epochs: 20
