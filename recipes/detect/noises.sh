#!/usr/bin/env bash
# Usage: noises.sh OUT
# Synthesizes what a small collection of recorded noise lacks, with ffmpeg: OUT/steady has the hiss and hum of
# rooms and microphones, OUT/events has tunes, beeps, knocks and rustling, and OUT/gusts has the rumble of
# breath or wind on a microphone.
set -euo pipefail
out=${1:?usage: noises.sh OUT}
mkdir -p "$out/steady" "$out/events" "$out/gusts"

# Usage: synthesize NAME GRAPH
synthesize() {
    [ -e "$out/$1.wav" ] || ffmpeg -nostdin -loglevel error -f lavfi -i "$2" -t 23 -ar 16000 "$out/$1.wav"
}

seed=0
for colour in white pink brown; do
    noise="anoisesrc=r=16000:a=0.3:c=$colour"
    for cutoff in 300 1500 7900; do
        synthesize "steady/$colour-$cutoff" "$noise:s=$((++seed)),lowpass=p=1:f=$cutoff"
        # Bursts at uneven times, which die away slowly or at once.
        for decay in 4 30; do
            bursts="val(0)*exp(-$decay*mod(t+0.6*sin($seed*t/7),1.$seed))*(1+sin(1.3*t))"
            synthesize "events/burst-$colour-$cutoff-$decay" "$noise:s=$((++seed)),lowpass=f=$cutoff,aeval='$bursts'"
        done
    done
    # Swells in one band, like breath.
    for centre in 700 1800 3500; do
        swells="val(0)*pow(max(sin(2.1*t+2*sin($seed*t/29)),0),4)"
        synthesize "events/swell-$colour-$centre" "$noise:s=$((++seed)),bandpass=f=$centre,aeval='$swells'"
    done
done
for mains in 50 60; do
    hum="val(0)+0.1*sin(2*PI*$mains*t)+0.04*sin(4*PI*$mains*t)+0.03*sin(6*PI*$mains*t)"
    synthesize "steady/hum-$mains" "anoisesrc=r=16000:a=0.05:c=pink:s=$mains,aeval='$hum'"
done
for pitch in 110 165 247 370 554 831; do
    for tempo in 2 5; do
        phase="2*PI*$pitch*pow(2,mod(pow(floor($tempo*t),2)*5,13)/12)*t"
        note="st(0,$phase);(sin(ld(0))+sin(2*ld(0))/2+sin(3*ld(0))/3+sin(4*ld(0))/5+sin(6*ld(0))/8)"
        synthesize "events/tune-$pitch-$tempo" "aevalsrc=s=16000:exprs='$note*0.2*exp(-$((7 - tempo))*mod($tempo*t,1)/2)'"
    done
    synthesize "events/beep-$pitch" "aevalsrc=s=16000:exprs='0.3*sin(6*PI*$pitch*t)*lt(mod(t,$pitch/250),$pitch/600)'"
done
for cutoff in 60 100 160 260 420; do
    for colour in white brown; do
        seed=$((seed + 1))
        gusts="pow(max(sin($((seed % 3 + 1)).3*t+2*sin($seed*t/71)),0),2)*(1+0.7*sin(23*t+9*sin(5*t)))"
        noise="anoisesrc=r=16000:a=0.4:c=$colour:s=$seed,aeval='val(0)*(0.02+$gusts)'"
        synthesize "gusts/$colour-$cutoff" "$noise,lowpass=f=$cutoff,lowpass=p=1:f=$((2 * cutoff))"
    done
done
