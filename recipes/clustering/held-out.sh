#!/usr/bin/env bash
# Usage: held-out.sh DATA OUT [diarize options...]
# Scores `crosstalk diarize` on simulated meetings of speakers whom the bundled models never heard. The clustering's
# defaults were chosen on these. DATA is as docs/training.md describes it, with an4/test.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
data=$1 out=$2 seed=0
shift 2

# Usage: meetings SET SPEAKERS SIMULATE-ARGUMENTS...
# Adds meetings of so many speakers to a set: one lot up close, and one in rooms with noise.
meetings() {
    local name=$1$2 folder=$out/meetings/$1/$2 mix=("${@:3}" --speakers "$2" --audio --quiet)
    once "$folder-close" simulate "${mix[@]}" --prefix "$name-close" --seed $((++seed))
    once "$folder-room" simulate "${mix[@]}" --prefix "$name-room" --seed $((++seed)) --reverb --noise "$data/noise" --snr 8-22
}

"$here/../speakers/corpora.sh" "$data" "$out"
# A reader's chapters were recorded on different days, and some sound like different people. A real meeting is one
# session, so held-out-session has only each reader's longest chapter.
mkdir -p "$out/chapters"
for reader in "$data"/librispeech/dev-other/*/; do
    ln -sfn "$(realpath "$(du -sb "$reader"*/ | sort -n | tail -1 | cut -f2)")" "$out/chapters/$(basename "$reader")"
done
once "$out/held-out-session" prepare folders "$out/chapters" --trim --split-pauses 0.4 --min-duration 0.8
once "$out/held-out-whole" prepare librispeech "$data/librispeech/dev-other" --trim --split-pauses 0.7 --min-duration 0.8
once "$out/held-out-letters" prepare kaldi "$data/an4/test" --trim --split-pauses 0.4 --min-duration 0.8

step "Simulating meetings"
for speakers in {1..8}; do
    # The unseen voices have 13 s each, so they only join meetings in which nobody says much.
    voices=()
    ((speakers < 5)) || voices=("$out/unseen-voices")
    meetings meeting "$speakers" "$out/held-out-whole" "${voices[@]}" --count 2 --duration 120-240
    meetings session "$speakers" "$out/held-out-session" --count 3 --duration 120-240
done
for speakers in {1..4}; do
    meetings clip "$speakers" "$out/held-out" "$out/unseen-voices" --count 5 --duration 30
    # In these two, all voices have one channel, which makes them alike.
    meetings phone "$speakers" "$out/held-out-whole" --count 2 --duration 90 --sample-rate 8000
    meetings letters "$speakers" "$out/held-out-letters" --count 2 --duration $((30 * speakers))
done
for speakers in 1 2 3 4 6; do
    meetings long "$speakers" "$out/held-out-whole" --count 1 --duration 900
done

for set in meeting session clip phone letters long; do
    step "Diarizing the set $set"
    cat "$out/meetings/$set"/*/ref.rttm >"$out/$set.rttm"
    "$crosstalk" diarize "$out/meetings/$set"/*/ -o "$out/$set-hyp.rttm" "$@"
    "$crosstalk" score der "$out/$set.rttm" "$out/$set-hyp.rttm" --collar 0.25 | summarize -
done
