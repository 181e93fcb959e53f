/* The loader's utterance groups and clean sources. */
#include "data/corpora/corpus.h"
#include "tests/data/batches.h"

#include <string.h>

/* ann and bob on one track of 12 s of noise, as in a real meeting. */
static const char *save_meeting(void) {
    static const int turns[][2] = {{1000, 2000}, {1800, 3000}, {3200, 3600},
                                   {6000, 9500}, {9000, 9200}, {11000, 11900}};
    ct_supervision supervisions[CT_COUNT(turns)];
    for (size_t i = 0; i < CT_COUNT(turns); i++)
        supervisions[i] =
            (ct_supervision){test_format("turn-%zu", i), i % 2 ? "bob" : "ann", test_format("W%zu", i),
                             turns[i][0] * CT_MILLISECOND, .end = turns[i][1] * CT_MILLISECOND};
    ct_error error = {0};
    ct_corpus corpus = {0};
    const char *audio =
        test_save_audio("meeting.wav", test_noise(1, 0.1, 12 * TEST_RATE), TEST_RATE, 12 * TEST_RATE);
    ct_corpus_add_whole(&corpus, ct_corpus_add_file(&corpus, "meeting", audio, &error), supervisions,
                        CT_COUNT(turns), &error);
    ct_corpus_save(&corpus, test_path("meeting"), &error);
    assert_ok(&error);
    ct_corpus_free(&corpus);
    return test_path("meeting");
}

static ct_loader *open_validation(const char *corpus, const char *settings) {
    return test_loader((test_loading){test_format("valid: %s, batch_seconds: 100, %s", corpus, settings),
                                      .split = CT_SPLIT_VALID});
}

/* "ID:DURATION WORD@START..." of each group, the longest first. */
static const char *describe_groups(const char *corpus, const char *settings) {
    ct_loader *loader = open_validation(corpus, settings);
    const char *text = "";
    for (bool ended = false; !ended;) {
        const ct_batch *batch = test_next(loader);
        for (const ct_example *example = batch->examples; example < batch->examples + batch->count;
             example++) {
            text = test_format("%s%s:%d", text, example->cut_id, example->frame_count);
            for (int i = 0; i < example->turn_count; i++) {
                assert_false(example->turns[i].clipped);
                text = test_format("%s %s@%d", text, example->turns[i].text,
                                   (int)(example->turns[i].start / CT_MILLISECOND));
            }
            text = test_format("%s; ", text);
        }
        ended = batch->ends_epoch;
    }
    ct_loader_close(loader);
    return text;
}

static void a_meeting_is_cut_at_its_pauses(void **state) {
    (void)state;
    const char *corpus = save_meeting();
    assert_string_equal(
        describe_groups(corpus, "group_seconds: 10"),
        "meeting-5700:410 W3@300 W4@3300; meeting-700:250 W0@300 W1@1100; meeting-10700:130 W5@300; "
        "meeting-3000:90 W2@200; ");
    test_warnings();
    assert_string_equal(describe_groups(corpus, "group_seconds: 4, group_pause_seconds: 1"),
                        "meeting-700:320 W0@300 W1@1100 W2@2500; meeting-10700:130 W5@300; ");
    assert_contains(test_warnings(), "longer than data.group_seconds: 1, beside 2");
    ct_error error = {0};
    assert_null(test_try_loader((test_loading){.data = test_format("train: %s, group_seconds: 0.5", corpus)},
                                &error));
    assert_fails(&error, "has no utterance group");
}

static void a_group_sounds_as_it_does_in_the_meeting(void **state) {
    (void)state;
    const char *corpus = save_meeting();
    ct_loader *whole = open_validation(corpus, "clean_sources: true"),
              *groups = open_validation(corpus, "group_seconds: 10");
    const ct_batch *meeting = test_next(whole), *group = test_next(groups);
    assert_null(meeting->examples[0].sources);
    for (int i = 2 * TEST_BINS; i < 400 * TEST_BINS; i++)
        assert_near(test_frame(group, 0, 0)[i], test_frame(meeting, 0, 570)[i], 1e-3);
    ct_loader_close(whole);
    ct_loader_close(groups);
}

/* The turns do not overlap, so within each its source is the mixture before the noise was added. */
static void sources_are_the_turns_without_noise(void **state) {
    (void)state;
    const char *shared =
        test_format("train: %s, speeds: [0.9, 1.1], gain_db: [-9, 9]", test_conversations("talk", 1, 2, 0));
    const char *noise = test_save_audio("hiss.wav", test_noise(2, 0.2, 5000), TEST_RATE, 5000);
    ct_loader *plain = test_loader((test_loading){.data = shared});
    ct_loader *noisy = test_loader((test_loading){
        .data = test_format("%s, clean_sources: true, noise: %s, noise_probability: 1, time_masks: 9", shared,
                            noise)});
    const ct_batch *expected = test_next(plain), *batch = test_next(noisy);
    const ct_example *example = batch->examples;
    assert_true(example->turn_count >= 3 && test_batch_hash(batch) != test_batch_hash(expected));
    assert_near(example->silence[3], -15.94, 0.01);
    for (int turn = 0; turn < example->turn_count; turn++) {
        ct_clean_source source = example->sources[turn];
        assert_near(source.frame_count, (double)(example->turns[turn].end - example->turns[turn].start) / 1e4,
                    2);
        for (int i = 2 * TEST_BINS; i < (source.frame_count - 2) * TEST_BINS; i++)
            assert_near(source.features[i], test_frame(expected, 0, source.first_frame)[i], 1e-3);
    }
    ct_loader_close(plain);
    ct_loader_close(noisy);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_meeting_is_cut_at_its_pauses),
        cmocka_unit_test(a_group_sounds_as_it_does_in_the_meeting),
        cmocka_unit_test(sources_are_the_turns_without_noise),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
