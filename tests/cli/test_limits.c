/* Past each limit of docs/limits.md, the refusal is clear, and comes within a cap on memory and time. */
#include "base/file.h"
#include "tests/data/audio_files.h"
#include "tests/data/signals.h"

#include <string.h>
#include <zlib.h>

/* AddressSanitizer reserves terabytes of addresses, and slows all else. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define SANITIZED
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(SANITIZED)
#define CAPS "ulimit -t 30; "
#else
#define CAPS "ulimit -v 524288; ulimit -t 3; "
#endif

enum { RATE = 16000, MEBIBYTE = 1 << 20 };

static test_result run_capped(const char *arguments) {
    return test_shell(CAPS "OMP_NUM_THREADS=1 timeout 120 crosstalk %s", arguments);
}

static void expect_refusal(const char *arguments, const char *message) {
    test_result result = run_capped(arguments);
    assert_contains(result.err, message);
    assert_exit(result, 1);
}

static const char *repeated(const char *part, size_t count) {
    size_t length = strlen(part);
    char *text = calloc(length * count + 1, 1);
    for (size_t i = 0; i < length * count; i++)
        text[i] = part[i % length];
    const char *kept = test_format("%s", text);
    free(text);
    return kept;
}

/* Members of a gzip file may follow each other, so a mebibyte of spaces is packed only once. */
static void write_packed_spaces(const char *name, const char *start, int mebibytes) {
    gzFile file = gzopen(test_path("spaces.gz"), "wb");
    assert_int_equal(gzputs(file, repeated(" ", MEBIBYTE)), MEBIBYTE);
    assert_int_equal(gzclose(file), Z_OK);
    assert_exit(test_shell("{ printf '%s' | gzip; cat %s; } >%s", start,
                           repeated("spaces.gz ", (size_t)mebibytes), name),
                0);
}

static void length_rate_and_channels_of_audio(void **state) {
    (void)state;
    const int64_t longest = INT64_C(2) * 1000 * 10000000;
    test_append(test_wav_header("long.wav", 1000, 1, UINT32_MAX), longest, "", 0);
    assert_contains(run_capped("info long.wav").out, "10000000.000");
    test_append(test_path("long.wav"), 2, "", 0);
    expect_refusal("diarize --threads 1 long.wav", "long.wav: lasts over the limit of 115 days");

    test_append(test_wav_header("slow.wav", 999, 1, 2000), 2000, "", 0);
    expect_refusal("diarize --threads 1 slow.wav",
                   "slow.wav: the sample rate of 999 Hz is outside 1000 to 768000");

    test_append(test_wav_header("1024.wav", RATE, 1024, 2048000), 2048000, "", 0);
    assert_exit(run_capped("diarize --threads 1 1024.wav"), 0);
    test_append(test_wav_header("1025.wav", RATE, 1025, 2050000), 2050000, "", 0);
    expect_refusal("diarize --threads 1 1025.wav", "1025.wav: has over the limit of 1024 channels");

    test_append(test_wav_header("65.wav", RATE, 65, 130 * RATE), 130 * (int64_t)RATE, "", 0);
    test_write("65.rttm", "SPEAKER 65 1 0 1 <NA> <NA> a <NA> <NA>\n");
    expect_refusal("enhance --threads 1 65.wav --rttm 65.rttm -o enhanced",
                   "has 65 channels, and the most is 64");
}

static void times(void **state) {
    (void)state;
    test_write("late.rttm", "SPEAKER a 1 10000001 1 <NA> <NA> a <NA> <NA>\n");
    expect_refusal("score der late.rttm late.rttm", "late.rttm:1: the start \"10000001\" is past the limit");
}

static void speakers(void **state) {
    (void)state;
    test_save_audio("a.wav", test_noise(1, 0.1, RATE), RATE, RATE);
    assert_exit(run_capped("diarize --threads 1 a.wav --num-speakers 100"), 0);
    test_result result = run_capped("diarize --threads 1 a.wav --num-speakers 101");
    assert_exit(result, 2);
    assert_contains(result.err, "from 1 to 100");

    assert_exit(test_shell("seq 50000 | sed 's/.*/SPEAKER a 1 & 1 <NA> <NA> s& <NA> <NA>/' >crowd.rttm; "
                           "head -n 1000 crowd.rttm >hall.rttm"),
                0);
    expect_refusal("score der crowd.rttm crowd.rttm", "past the limit of 4000000 pairs");
    expect_refusal("combine crowd.rttm hall.rttm crowd.rttm", "past the limit of 4000000 pairs");
    assert_exit(test_shell("seq 50000 | sed 's/.*/a 1 s& & &.5 word/' >crowd.stm"), 0);
    expect_refusal("score cpwer crowd.stm crowd.stm", "past the limit of 4000000 pairs");
    expect_refusal("score orcwer crowd.stm crowd.stm", "past the limit of 20000000 pairs");
    expect_refusal("view a.wav hall.rttm -o page.html", "a page shows at most 200 speakers");
}

static void sizes_of_files_and_lines(void **state) {
    (void)state;
    test_append(test_write("large.rttm", ""), (int64_t)CT_READ_LIMIT + 1, "", 0);
    expect_refusal("convert large.rttm -o out.stm", "large.rttm: is over the limit of 4 GiB");

    write_packed_spaces("packed.rttm.gz", "", 5000);
    expect_refusal("convert packed.rttm.gz -o out.stm",
                   "packed.rttm.gz: unpacks to over the limit of 500 times its size");

    write_packed_spaces("cuts.jsonl.gz", "{\"id\":", 5000);
    expect_refusal("info cuts.jsonl.gz", "cuts.jsonl.gz:1: the line is over the limit of 128 MiB");

    test_write("line.stm", test_format("a 1 b 0 1 %s\n", repeated("word ", MEBIBYTE)));
    assert_exit(run_capped("convert line.stm -o line.json"), 0);

    test_write("large.yaml", repeated("# a comment\n", MEBIBYTE / 8));
    expect_refusal("info large.yaml", "large.yaml: too large");
}

static void nesting(void **state) {
    (void)state;
    const char *brackets = repeated("[", 100000);
    test_write("deep.jsonl", test_format("{\"id\": %s\n", brackets));
    expect_refusal("info deep.jsonl", "deep.jsonl:1: the JSON is nested more than 64 deep");
    test_write("deep.json", test_format("[{\"words\": %s\n", brackets));
    expect_refusal("convert deep.json -o out.stm",
                   "deep.json:1: this is not valid JSON: maximum parsing depth");
    test_write("deep.yaml", test_format("model: %s\n", brackets));
    expect_refusal("info deep.yaml", "deep.yaml: too large or too deeply nested");
    test_write("twelve.yaml", test_format("%s1%s\n", repeated("{a: ", 12), repeated("}", 12)));
    expect_refusal("info twelve.yaml", "twelve.yaml:1: the settings are nested too deeply");
}

static void write_safetensors(const char *name, const char *header) {
    uint64_t size = strlen(header);
    test_append(test_write_bytes(name, &size, sizeof size), 0, header, size);
}

static void tensors_and_vectors(void **state) {
    (void)state;
    const uint64_t size = 100000001;
    const char *path = test_write_bytes("header.safetensors", &size, sizeof size);
    test_append(path, 0, "{", 1);
    test_append(path, (int64_t)size, "", 0);
    expect_refusal("info header.safetensors", "header.safetensors: its header is over the limit of 100 MB");

    write_safetensors("vast.safetensors", "{\"w\": {\"dtype\": \"F32\", \"shape\": [4294967296, 4294967296], "
                                          "\"data_offsets\": [0, 0]}}");
    expect_refusal("import vast.safetensors -o out.safetensors",
                   "vast.safetensors: the dtype, shape and size of the tensor w do not agree");

    test_write("wide.txt", test_format("a [ %s]\n", repeated("1 ", 8193)));
    test_write("segments", "a b 0 1\n");
    expect_refusal("cluster wide.txt --segments segments", "8193 numbers, and must have from 1 to 8192");
}

/* The file is small, and only its settings describe billions of parameters. */
static void a_model_takes_no_memory_for_what_its_file_lacks(void **state) {
    (void)state;
    test_save_audio("a.wav", test_noise(1, 0.1, RATE), RATE, RATE);
    write_safetensors("hollow.safetensors",
                      "{\"__metadata__\": {\"format\": \"crosstalk\", \"format_version\": \"1\", "
                      "\"kind\": \"tdnn_blstm\", \"config\": \"model: {kind: tdnn_blstm, width: 8192, "
                      "lstm_width: 8192, layers: 16}\"}}");
    expect_refusal("vad --threads 1 a.wav -m hollow.safetensors", "hollow.safetensors: has no tensor");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(length_rate_and_channels_of_audio),
        cmocka_unit_test(times),
        cmocka_unit_test(speakers),
        cmocka_unit_test(sizes_of_files_and_lines),
        cmocka_unit_test(nesting),
        cmocka_unit_test(tensors_and_vectors),
        cmocka_unit_test(a_model_takes_no_memory_for_what_its_file_lacks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
