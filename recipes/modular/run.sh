#!/usr/bin/env bash
# Usage: run.sh KIND SOURCE OUT [transcribe options...]
# The modular pipeline with and without overlap assignment, and with and without GSS: the four rows of
# Table 5.2 in Raj's dissertation, "Listening to Multi-talker Conversations".
#
#   KIND        SOURCE
#   libricss    LibriCSS's for_release folder; its test sessions are used
#   ami         the folder of AMI's annotations and audio; the first array of its test meetings is used
#   simulated   the folder of librispeech/dev-clean and noise/, which are mixed into meetings of 7 microphones
#
# In the environment: MEETINGS and DURATION (seconds) size the simulation, 3 and 100 by default; DIARIZE holds
# options for `crosstalk diarize`; THREADS limits every step. It leaves OUT/table.md. Run again, it resumes.
set -euo pipefail
# shellcheck source=recipes/common.sh
. "$(dirname "$0")/../common.sh"
[ $# -ge 3 ] || { sed -n '2,12s/^# \?//p' "$0" >&2; exit 2; }
kind=$1 source=$2 out=$3
shift 3
corpus=$out/$kind
read -ra diarize_options <<<"${DIARIZE:-}"
threads=(${THREADS:+--threads "$THREADS"})

# Usage: percent METRIC REF HYP [score options...]
percent() {
    "$crosstalk" score "$@" --json | grep -o '"value": *[0-9.e-]*' | awk -F: 'NR == 1 { printf "%.2f", 100 * $2 }'
}

step "Preparing $kind"
case $kind in
libricss | ami)
    once "$corpus" prepare "$kind" "$source" --split test --microphones array "${threads[@]}"
    ;;
simulated)
    once "$out/utterances" prepare librispeech "$source/librispeech/dev-clean" --trim --max-duration 10 "${threads[@]}"
    once "$corpus" simulate "$out/utterances" --count "${MEETINGS:-3}" --duration "${DURATION:-100}" --speakers 4 \
        --overlap-probability 0.6 --mean-overlap 2.5 --mics 7 --rt60 0.3-0.5 --noise "$source/noise" --snr 20-30 \
        --audio "${threads[@]}"
    ;;
*)
    echo "unknown kind $kind" >&2
    exit 2
    ;;
esac

rows=("| overlap assignment | DER (%) | GSS | cpWER (%) |" "| --- | --- | --- | --- |")
for overlap in no yes; do
    step "Diarizing; overlap assignment: $overlap"
    turns=$out/$kind-overlap-$overlap.rttm
    if [ "$overlap" = no ]; then exclusive=(--exclusive); else exclusive=(); fi
    [ -e "$turns" ] || "$crosstalk" diarize "$corpus" -o "$turns" "${exclusive[@]}" "${diarize_options[@]}" "${threads[@]}"
    der=$(percent der "$corpus/ref.rttm" "$turns" --uem "$corpus/all.uem")
    for gss in no yes; do
        step "Transcribing; GSS: $gss"
        words=$out/$kind-overlap-$overlap-gss-$gss.stm
        if [ "$gss" = no ]; then method=none; else method=gss; fi
        [ -e "$words" ] || "$crosstalk" transcribe "$corpus" --rttm "$turns" --enhance $method -o "$words" "${threads[@]}" "$@"
        cpwer=$(percent cpwer "$corpus/ref.stm" "$words" --normalize)
        rows+=("| $overlap | $der | $gss | $cpwer |")
    done
done
printf '%s\n' "${rows[@]}" | tee "$out/table.md"
