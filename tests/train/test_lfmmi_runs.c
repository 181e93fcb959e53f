/* LF-MMI through the commands: training, transcribing, detecting speech, and the recipes. */
#include "tests/train/tone_words.h"

#include <stdlib.h>
#include <string.h>

#define TRAIN "crosstalk train tones.yaml --threads 1 "
#define FEW_STEPS "train.steps=2 schedule.warmup_steps=1 data.batch_seconds=4 data.workers=0 --threads 1"

static void train_and_export(const char *run, const char *settings) {
    test_result result =
        test_shell(TRAIN "-o %s %s && crosstalk export %s -o %s.safetensors", run, settings, run, run);
    assert_exit(result, 0);
    assert_null(strstr(result.err, "warning"));
}

static double score(const char *metric, const char *reference, const char *hypothesis) {
    test_result result = test_shell("crosstalk score %s %s %s --json", metric, reference, hypothesis);
    assert_exit(result, 0);
    return strtod(strstr(result.out, "\"value\":") + strlen("\"value\":"), NULL);
}

static int occurrences(const char *text, const char *part) {
    int count = 0;
    for (; (text = strstr(text, part)); text++)
        count++;
    return count;
}

static void a_model_learns_words_from_a_flat_start_and_needs_no_other_file(void **state) {
    (void)state;
    test_tone_corpus("unseen", "abc", 8);
    test_write("words.dic", "AB P Q\nBA Q P\nCAB R P Q\nC R\nC(2) R R R R R R\n");
    train_and_export("words", "language.lexicon=words.dic data.valid=unseen");
    assert_contains(test_read(test_path("words/metrics.jsonl")), "\"wer\":");
    assert_exit(test_shell("rm words.dic && crosstalk transcribe -m words.safetensors unseen --no-diarize "
                           "--threads 1 -o words.stm"),
                0);
    assert_true(score("wer", "unseen", "words.stm") < 0.2);

    test_result other =
        test_shell("echo 'c zz' | crosstalk ngram - -o c.arpa && crosstalk transcribe -m "
                   "words.safetensors unseen --no-diarize --threads 1 --lm c.arpa --format ctm");
    assert_contains(other.err, "1 words of the language model are not in the lexicon");
    assert_int_equal(occurrences(other.out, " c "), occurrences(other.out, "\n"));
    assert_contains(test_shell("crosstalk vad -m words.safetensors unseen --fusion logistic").err,
                    "calibrate");
}

static void fine_tuning_adds_words_but_no_phones(void **state) {
    (void)state;
    test_write("old.dic", "ab P Q\nba Q P\ncab R P Q\nc R\n");
    test_write("more.dic", "cc R R\n");
    test_write("alien.dic", "cc Z\n");
    train_and_export("old", "language.lexicon=old.dic train.steps=2");
    train_and_export("more", "--init old.safetensors language.lexicon=more.dic train.steps=2");
    test_result result =
        test_shell("echo 'ab cc' | crosstalk ngram - -q -o cc.arpa && crosstalk transcribe -m "
                   "more.safetensors abc-audio/abc-0.wav --no-diarize --threads 1 --lm cc.arpa");
    assert_exit(result, 0);
    assert_null(strstr(result.err, "not in the lexicon"));
    assert_contains(test_shell(TRAIN "-o alien --init old.safetensors language.lexicon=alien.dic").err,
                    "no output for the phone Z");
    assert_contains(test_shell(TRAIN "-o marked --init old.safetensors 'language.symbols=[<spk>]'").err,
                    "no output for the phone <spk>");
    assert_exit(test_shell(TRAIN "-o renamed --init old.safetensors language.names=[new] train.steps=2"), 0);
}

static void unusable_cuts_are_named_once_and_stop_nothing(void **state) {
    (void)state;
    test_write("small.dic", "ab P Q\nba Q P\ncab R P Q\nc R\n");
    test_result result =
        test_shell("cp -r abc-audio bad-audio && sed -i -e '1s/$/ wasp/' -e '3s/$/ %s/' -e '5s/ [a-c]* "
                   "[a-c]*$//' bad-audio/ref.stm && "
                   "crosstalk prepare rttm bad-audio/ref.stm -q -o bad && " TRAIN "-o bad-run data.train=bad "
                   "language.lexicon=small.dic train.steps=50 data.batch_seconds=1",
                   "cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab cab");
    assert_exit(result, 0);
    assert_contains(result.err, "cut abc-0 is left out: the lexicon lacks its word \"wasp\"");
    assert_contains(result.err, "cut abc-1 is left out: its ");
    assert_contains(result.err, "cut abc-2 is left out: it has speech without a transcript");
    assert_int_equal(occurrences(result.err, "is left out"), 3);
    assert_contains(result.err, "done at step 50");
}

static void two_languages_with_ivectors_detect_speech_by_each_fusion(void **state) {
    (void)state;
    static const char *const fusions[] = {"vote", "single", "logistic"};
    train_and_export("both", "language.names=[one,two] data.train=[abc,xyz] language.two.weight=0.5 "
                             "model.ivectors.size=2 model.ivectors.gaussians=4 decode.language=two");
    assert_exit(
        test_shell("crosstalk transcribe -m both.safetensors xyz --no-diarize --threads 1 -o two.stm && "
                   "crosstalk calibrate abc -m both.safetensors -o fitted.safetensors --threads 1"),
        0);
    assert_true(score("wer", "xyz", "two.stm") < 0.4);
    for (int i = 0; i < 3; i++) {
        assert_exit(
            test_shell("crosstalk vad xyz -m fitted.safetensors --fusion %s --threads 1 -o speech.rttm",
                       fusions[i]),
            0);
        assert_true(score("detection", "xyz", "speech.rttm") < 0.2);
    }
    test_result turns =
        test_shell("crosstalk diarize xyz-audio/xyz-0.wav --detector fitted.safetensors --threads 1");
    assert_exit(turns, 0);
    assert_contains(turns.out, "SPEAKER xyz-0 1 0.3");
    assert_contains(test_shell(TRAIN "-o odd language.names=[one,two]").err, "1 corpora for 2 languages");
}

static void a_stopped_run_resumes_to_the_same_model(void **state) {
    (void)state;
    static const char settings[] = "model.ivectors.size=2 model.ivectors.gaussians=4";
    train_and_export("whole", test_format("%s train.steps=9", settings));
    train_and_export("parts", test_format("%s train.steps=5", settings));
    train_and_export("parts", test_format("%s train.steps=9", settings));
    assert_exit(test_shell("cmp whole.safetensors parts.safetensors"), 0);
}

/* Stand-ins for AN4 and for two of BABEL's language packs, laid out as those are. */
static const char layouts[] =
    "set -e; printf 'ab P Q\\nba Q P\\ncab R P Q\\nc R\\n' >lexicon\n"
    "for part in train test; do mkdir -p data/an4/$part; cp lexicon data/an4/lexicon.dic\n"
    "  for i in $(seq 0 13); do echo \"u$i $PWD/abc-audio/abc-$i.wav\" >>data/an4/$part/wav.scp\n"
    "    echo \"u$i ab c\" >>data/an4/$part/text; echo \"u$i s$i\" >>data/an4/$part/utt2spk; done\n"
    "done\n"
    "for language in tamil zulu; do pack=babel/$language/conversational\n"
    "  for part in training dev; do mkdir -p $pack/$part/audio $pack/$part/transcription\n"
    "    for call in a_inLine b_inLine; do cp abc-audio/abc-0.wav $pack/$part/audio/$call.wav\n"
    "    printf '[0.000]\\n<no-speech>\\n[0.36]\\n*ab* (()) <click> ca-\\n[1.1]\\n<breath>\\n[1.5]\\n' "
    ">$pack/$part/transcription/$call.txt; done\n"
    "  done; mkdir $pack/reference_materials\n"
    "done\n"
    "printf 'ab\\tAB\\t\" p . q\\tq _1 # p\\n' >babel/tamil/conversational/reference_materials/lexicon.txt\n"
    "printf 'ab\\t%% p q\\n' >babel/zulu/conversational/reference_materials/lexicon.txt\n";

static void the_recipes_run(void **state) {
    (void)state;
    assert_exit(test_shell("%s", layouts), 0);
    test_result an4 = test_shell(
        "CROSSTALK=crosstalk \"$ROOT/recipes/an4-lfmmi/run.sh\" data an4 model.width=24 " FEW_STEPS);
    assert_exit(an4, 0);
    assert_contains(an4.out, "overall");
    test_result babel =
        test_shell("CROSSTALK=crosstalk \"$ROOT/recipes/babel/run.sh\" babel out model.width=16 "
                   "model.ivectors.gaussians=2 model.ivectors.size=3 " FEW_STEPS);
    assert_exit(babel, 0);
    assert_null(strstr(babel.err, "left out"));
    assert_int_equal(occurrences(babel.out, "overall"), 3);
    assert_contains(test_read(test_path("out/tamil-lexicon.txt")), "ab p q\nab q p\n");
    assert_exit(test_shell("crosstalk train \"$ROOT/recipes/sad-multilingual/tdnnf.yaml\" -o five "
                           "data.train=[abc,xyz,abc,xyz,abc] data.room_count=1 " FEW_STEPS),
                0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_model_learns_words_from_a_flat_start_and_needs_no_other_file),
        cmocka_unit_test(fine_tuning_adds_words_but_no_phones),
        cmocka_unit_test(unusable_cuts_are_named_once_and_stop_nothing),
        cmocka_unit_test(two_languages_with_ivectors_detect_speech_by_each_fusion),
        cmocka_unit_test(a_stopped_run_resumes_to_the_same_model),
        cmocka_unit_test(the_recipes_run),
    };
    return cmocka_run_group_tests(tests, test_tone_setup, NULL);
}
