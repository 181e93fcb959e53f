/* A few steps of the recipe for a multilingual speech detector, through its script. */
#include "tests/recipes/shrunk.h"

/* Debian's prompts and DATA, and noises that need no ffmpeg. */
static const char layouts[] =
    "set -e; place() { mkdir -p \"$(dirname \"$2\")\"; cp abc-audio/abc-$(($1 % 8)).wav \"$2\"; }\n"
    "for language in en es fr it ru; do\n"
    "  texts=share/doc/asterisk-core-sounds-$language; mkdir -p $texts\n"
    "  for name in beep digits/1 $(seq -f p%g 20); do place ${#name} "
    "share/asterisk/sounds/$language/$name.wav; done\n"
    "  { echo 'beep: [a tone]'; echo 'digits/1: cab'; seq -f 'p%g: Ab, ba 1.' 20; } |\n"
    "    gzip >$texts/core-sounds-$language.txt.gz\n"
    "done\n"
    "for reader in 1 2 3 4; do folder=data/librispeech/dev-other/$reader/1\n"
    "  place $reader $folder/$reader-1-0000.wav; echo \"$reader-1-0000 AB\" >$folder/$reader-1.trans.txt\n"
    "done\n"
    "crosstalk simulate abc --count 1 --duration 24 --audio -o long\n"
    "for folder in data/noise out/noises/steady out/noises/events out/noises/gusts; do\n"
    "  mkdir -p $folder; cp long/audio/*.wav $folder\n"
    "done; echo '#!/bin/sh' >recipes/detect/noises.sh\n"
    "mkdir -p data/turn-taking data/eval; cp long/ref.rttm data/turn-taking/ami-dev.rttm\n"
    "crosstalk simulate abc --count 1 --duration 4 --audio -o data/eval/meetings\n";

static void the_recipe_runs(void **state) {
    (void)state;
    assert_exit(test_shell("%s", layouts), 0);
    test_run_shrunk("ASTERISK=$PWD/share recipes/sad-multilingual/run.sh data out model.width=16 "
                    "model.tdnnf.layers=1 model.tdnnf.bottleneck=4 schedule.warmup_steps=1 " TEST_FEW_STEPS,
                    1);
    assert_exit(test_shell("crosstalk score detection out/meetings-ref.rttm out/meetings-logistic.rttm"), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_recipe_runs)};
    return cmocka_run_group_tests(tests, test_shrunk_setup, NULL);
}
