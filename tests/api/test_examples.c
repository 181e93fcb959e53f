/* The programs of examples/, which make has built against an installed tree. */
#include "tests/api/fixtures.h"
#include "tests/support/tiny_run.h"

#include <string.h>

#define BUILD "\"$(dirname \"$(command -v crosstalk)\")\""
#define EXAMPLES BUILD "/examples"
#define AS_EXAMPLES_PRINT "awk '{ printf \"%%.2f %%.2f %%s\\n\", $4, $4 + $5, $8 }'"

/* Real speech where there is some. The turns are those of the command. */
static const char *turns_of_talk(void) {
    const char *data = getenv("CROSSTALK_DATA");
    if (data && *data)
        test_shell("cp %s talk.wav", test_data("eval/ami/trn01.flac"));
    else
        api_bursts_file("talk.wav", 3 * (size_t)API_RATE);
    test_result result = test_shell("crosstalk diarize talk.wav --max-speakers 8 | " AS_EXAMPLES_PRINT);
    if (data && *data) {
        assert_string_equal(result.err, "");
        assert_contains(result.out, "speaker1");
    } else {
        assert_contains(result.err, "talk has no segments");
    }
    return result.out;
}

static void check_diarizer(const char *command) {
    static const char *expected;
    expected = expected ? expected : turns_of_talk();
    test_result result = test_shell("%s talk.wav", command);
    assert_exit(result, 0);
    assert_string_equal(result.out, expected);
    result = test_shell("%s absent.wav", command);
    assert_exit(result, 1);
    assert_contains(result.err, "absent.wav: cannot open");
}

static void diarize_prints_the_turns(void **state) {
    (void)state;
    check_diarizer(EXAMPLES "/diarize");
}

static void python_prints_them_too(void **state) {
    (void)state;
    /* A sanitizer's library has to be the first that a process loads. */
    if (test_shell("python3 -c 'import ctypes' && ! readelf -d " BUILD "/libcrosstalk.so | grep san.so")
            .status != 0)
        skip();
    check_diarizer("LD_LIBRARY_PATH=" BUILD "/stage/lib python3 $ROOT/examples/diarize.py");
}

static void stream_prints_the_words_of_the_command(void **state) {
    (void)state;
    enum { COUNT = 3 * API_RATE + 77 };
    static int16_t integers[COUNT];
    float *samples = api_bursts(COUNT, API_RATE);
    for (int i = 0; i < COUNT; i++)
        integers[i] = (int16_t)(fmaxf(-1, fminf(samples[i], 1)) * 32767);
    free(samples);
    test_write_bytes("talk.raw", integers, sizeof integers);
    test_result words = test_shell(EXAMPLES "/stream %s <talk.raw | sort", api_surt_file());
    assert_contains(words.out, "speaker");
    assert_string_equal(words.out, test_shell("crosstalk transcribe --stream - -m surt.safetensors "
                                              "--sample-rate 16000 --threads 1 <talk.raw | sort")
                                       .out);
}

static void a_model_of_ones_own_learns(void **state) {
    (void)state;
    test_tiny_corpus("train", 16, 1);
    test_tiny_corpus("valid", 4, 2);
    test_result result = test_shell(
        EXAMPLES "/own_model run own.safetensors data.train=train data.valid=valid data.batch_seconds=10 "
                 "features.sample_rate=8000 model.width=16 train.steps=80 train.valid_every=80");
    assert_exit(result, 0);
    const char *key = "\"frame_error\":", *figure = strstr(test_read(test_path("run/metrics.jsonl")), key);
    assert_non_null(figure);
    assert_true(strtod(figure + strlen(key), NULL) < 0.03); /* "one speaker throughout" is wrong in 7% */
    assert_contains(test_shell("head -c 4000 own.safetensors | tr -d '\\0'").out, "\"counter\"");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(diarize_prints_the_turns),
        cmocka_unit_test(python_prints_them_too),
        cmocka_unit_test(stream_prints_the_words_of_the_command),
        cmocka_unit_test(a_model_of_ones_own_learns),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
