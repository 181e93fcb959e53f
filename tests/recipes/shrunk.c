#include "tests/recipes/shrunk.h"

#include "tests/train/tone_words.h"

#include <string.h>

const char test_ami_layout[] =
    "set -e; mkdir -p ami/words ami/corpusResources\n"
    "for meeting in ES2002a ES2011a ES2004a; do mkdir -p ami/$meeting/audio\n"
    "  for name in Headset-0 Headset-1 Headset-2 Mix-Headset; do\n"
    "    cp abc-audio/abc-0.wav ami/$meeting/audio/$meeting.$name.wav; done\n"
    "  echo \"<root><w starttime='0.1' endtime='0.7'>ab</w></root>\" >ami/words/$meeting.A.words.xml\n"
    "  echo \"<root><w starttime='0.8' endtime='1.1'>c</w><w starttime='1.1' endtime='1.4'>wasp</w></root>\" "
    ">ami/words/$meeting.B.words.xml\n"
    "  echo \"<root><w starttime='1.5' endtime='1.9'>c</w></root>\" >ami/words/$meeting.C.words.xml\n"
    "  echo \"<meeting observation='$meeting'><speaker nxt_agent='A' global_name='ann' channel='0'/>"
    "<speaker nxt_agent='B' global_name='bob' channel='1'/>"
    "<speaker nxt_agent='C' global_name='cy' channel='2'/></meeting>\"\n"
    "done | sed -e '1i<root>' -e '$a</root>' >ami/corpusResources/meetings.xml\n";

/* Of an option that is given twice, the last counts. */
static const char wrapper[] = "#!/bin/sh\n"
                              "case $1 in\n"
                              "simulate) set -- \"$@\" --count 8 --duration 3 --threads 1 ;;\n"
                              "align | calibrate | transcribe | vad) set -- \"$@\" --threads 1 ;;\n"
                              "esac\n"
                              "exec crosstalk \"$@\"\n";

/* A script gives its options to every stage, so they cannot size what only some stages have. */
int test_shrunk_setup(void **state) {
    test_write("shrunk", wrapper);
    return test_tone_setup(state) || test_shell("chmod +x shrunk && cp -R \"$ROOT/recipes\" . && sed -E -i "
                                                "'s/^( +(unmasked_|attention_)?width| +feed_forward): "
                                                "[0-9]+/\\1: 16/; s/^( +layers): [0-9]+/\\1: 1/' "
                                                "recipes/surt*/*.yaml")
                                         .status;
}

void test_run_shrunk(const char *line, int run_count) {
    assert_exit(test_shell("CROSSTALK=$PWD/shrunk %s 2>log || ! tail -n 5 log >&2", line), 0);
    const char *log = test_read(test_path("log"));
    for (const char *rest = log; (rest = strstr(rest, "done at step 2")); rest++)
        run_count--;
    assert_int_equal(run_count, 0);
    assert_null(strstr(log, "dropped"));
}
