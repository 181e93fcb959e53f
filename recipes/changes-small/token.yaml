# As multitask.yaml, with the word <spk> in the transcripts too. Give it after that one.
language:
  symbols: [<spk>]
