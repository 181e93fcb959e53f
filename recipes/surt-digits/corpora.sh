#!/usr/bin/env bash
# Usage: recipes/surt-digits/corpora.sh DATA OUT
# Joins the single digits of DATA/digits into strings, and those into overlapping conversations.
set -euo pipefail
# shellcheck source=recipes/common.sh
source "$(dirname "$0")/../common.sh"
data=${1:?usage: $0 DATA OUT} out=${2:?usage: $0 DATA OUT}
mkdir -p "$out"

# Usage: write_turns FILE OWN_PAUSE... -- OTHER_PAUSE...
# Turns for `simulate --turns`, with these pauses before the same speaker and before another one. A negative
# pause is an overlap.
write_turns() {
    local file=$1
    shift
    awk -v pauses="$*" 'BEGIN {
        count = split("0 " pauses, pause)
        for (i = 1; i <= count; i++) {
            if (pause[i] == "--") { changes = 1; continue }
            speaker += changes
            printf "SPEAKER pauses 1 %.2f 4 <NA> <NA> %d <NA> <NA>\n", end + pause[i], speaker
            end += pause[i] + 4
        }
    }' >"$file"
}

# Usage: make_strings SPLIT COUNT SEED
# OUT/SPLIT-spoken, in which each recording is a few digits by one speaker, and OUT/SPLIT-strings, which has each as
# one utterance without the silence around it.
make_strings() {
    local spoken=$out/$1-spoken kaldi=$out/$1-kaldi
    once "$spoken" simulate "$out/$1-digits" --speakers 1 --duration 2.2-3.6 --turns "$out/within.rttm" \
        --count "$2" --seed "$3" --prefix "$1" --audio
    mkdir -p "$kaldi"
    awk -v folder="$kaldi" -v audio="../$1-spoken/audio" '
        /^;;/ { next }
        !($1 in start) { order[++count] = $1; start[$1] = $4; speaker[$1] = $3 }
        { end[$1] = $5; text[$1] = text[$1] " " $NF }
        END {
            for (i = 1; i <= count; i++) {
                id = order[i]
                print id, audio "/" id ".wav" >folder "/wav.scp"
                print id, id, start[id], end[id] >folder "/segments"
                print id, speaker[id] >folder "/utt2spk"
                print id text[id] >folder "/text"
            }
        }' "$spoken/ref.stm"
    once "$out/$1-strings" prepare kaldi "$kaldi"
}

# Usage: mix NAME SPLIT [options of simulate...]
mix() {
    once "$out/$1" simulate "$out/$2-strings" --speakers 2-3 --change-probability 1 --level-spread 3 \
        --prefix "$1" "${@:3}"
}

step "Preparing digits"
once "$out/train-digits" prepare kaldi "$data/digits/train" --trim --hold-out 0.05 --held-out "$out/valid-digits"
once "$out/test-digits" prepare kaldi "$data/digits/test" --trim

step "Joining them into strings"
write_turns "$out/within.rttm" 0.05 0.08 0.11 0.15 -- 1
make_strings train 3000 1
make_strings valid 150 2
make_strings test 400 3

step "Mixing the strings"
overlaps=(-0.4 -0.5 -0.7 -0.9 -1.2)
write_turns "$out/close.rttm" 0.3 0.5 -- 0.2 0.3 0.5 "${overlaps[@]}"
write_turns "$out/meeting.rttm" 0.3 0.5 -- 0.3 0.5 2 2.5 3 "${overlaps[@]}"
close=(--turns "$out/close.rttm" --duration 3-6 --overlap-probability 0.9)
mix train train "${close[@]}" --count 20000 --seed 4
mix pairs train --turns "$out/close.rttm" --duration 1 --speakers 2 --overlap-probability 1 --count 30000 --seed 10
mix valid valid "${close[@]}" --count 100 --seed 5
mix test test "${close[@]}" --count 200 --seed 6 --audio

# With --audio, a meeting is one track, as a real one is.
meeting=(--turns "$out/meeting.rttm" --overlap-probability 0.65 --audio)
mix train-meetings train "${meeting[@]}" --duration 120 --count 60 --seed 7
mix valid-meetings valid "${meeting[@]}" --duration 120 --count 4 --seed 8
mix test-meetings test "${meeting[@]}" --duration 300 --count 4 --speakers 3 --seed 9
