/* CTC decoding and alignment on made-up posteriors, against a count of every path. */
#include "base/random.h"
#include "infer/transcribe/align.h"
#include "tests/support/support.h"

#include <string.h>

#define FRAME (20 * CT_MILLISECOND)

static ct_error error;

static ct_posteriors new_posteriors(int64_t frames, int width) {
    return (ct_posteriors){
        ct_allocate((size_t)frames, (size_t)width * sizeof(float), &error), frames, width, 0, 320, 16000};
}

static ct_tokenizer *tokenizer_of(const char *characters) {
    return ct_tokenizer_train(&(ct_tokenizer_options){0}, &characters, 1, &error);
}

/* A frame for each character: - is the blank, and a small letter is a near tie with the next capital. */
static ct_posteriors spell(const ct_tokenizer *tokenizer, const char *frames) {
    ct_posteriors posteriors = new_posteriors((int64_t)strlen(frames), tokenizer->size);
    for (float *row = posteriors.values; *frames; frames++, row += tokenizer->size) {
        bool is_unsure = *frames >= 'a' && *frames <= 'z';
        char name[2] = {(char)(is_unsure ? *frames - 'a' + 'A' : *frames)};
        int token = *frames == '-' ? 0 : ct_map_find(&tokenizer->names, name);
        row[token] = 12;
        if (is_unsure)
            row[token + 1] = 11.5F;
    }
    ct_posteriors_normalize(&posteriors, &error);
    return posteriors;
}

/* ---- Every path of 6 frames over a blank, a separator, A and B. A sequence is a number in base 4. ---- */

enum { FRAMES = 6, WIDTH = 4, PATHS = 1 << 2 * FRAMES };

typedef struct {
    double sums[PATHS], best[PATHS]; /* of the paths' probabilities, by the sequence that they spell */
    int best_paths[PATHS];
} census;

static ct_posteriors take_census(ct_random *random, census *all) {
    ct_posteriors posteriors = new_posteriors(FRAMES, WIDTH);
    for (int i = 0; i < FRAMES * WIDTH; i++)
        posteriors.values[i] = (float)ct_random_normal(random);
    ct_posteriors_normalize(&posteriors, &error);
    memset(all, 0, sizeof *all);
    for (int path = 0; path < PATHS; path++) {
        double probability = 1;
        int sequence = 0;
        for (int frame = 0, previous = 0; frame < FRAMES; frame++) {
            int token = path >> 2 * frame & 3;
            probability *= exp((double)ct_posteriors_at(&posteriors, frame)[token]);
            sequence = token != 0 && token != previous ? sequence * WIDTH + token : sequence;
            previous = token;
        }
        all->sums[sequence] += probability;
        all->best_paths[sequence] = probability > all->best[sequence] ? path : all->best_paths[sequence];
        all->best[sequence] = fmax(all->best[sequence], probability);
    }
    return posteriors;
}

static size_t tokens_of(int sequence, int32_t tokens[FRAMES]) {
    size_t count = sequence > 0 ? tokens_of(sequence / WIDTH, tokens) : 0;
    if (sequence > 0)
        tokens[count++] = sequence % WIDTH;
    return count;
}

static const char *const arpa =
    "\\data\\\nngram 1=6\nngram 2=2\n\\1-grams:\n-99 <s> -0.2\n-0.8 </s>\n-1.5 <unk>\n-0.6 a -0.3\n"
    "-0.9 ab -0.1\n-0.7 ba\n\\2-grams:\n-0.1 <s> ba\n-0.2 a ab\n\\end\\\n";

static double language_score(const ct_ngram *model, const ct_tokenizer *tokenizer, int sequence) {
    int32_t tokens[FRAMES], state = model->start;
    char *capitals = ct_tokenizer_decode(tokenizer, tokens, tokens_of(sequence, tokens), &error);
    char *text = ct_change_case(capitals, CT_SMALL_LETTERS, &error), *rest = NULL;
    double score = 0;
    for (char *word = strtok_r(text, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        int32_t number = ct_ngram_word(model, word);
        double spelling = number == model->unknown ? -2 * ((double)strlen(word) + 1) : 0;
        score += 0.7 * (ct_ngram_score(model, state, number, &state) + spelling) + 0.4;
    }
    free(text);
    free(capitals);
    return score + 0.7 * ct_ngram_score(model, state, model->sentence_end, &state);
}

static void a_wide_beam_finds_the_likeliest_sequence(void **state) {
    (void)state;
    static census all;
    ct_random random = {7};
    ct_tokenizer *tokenizer = tokenizer_of("AB");
    ct_ngram model = {0};
    assert_true(ct_ngram_parse(&model, arpa, "lm", &error));
    for (int trial = 0; trial < 40; trial++) {
        ct_ctc_search_options options = {2000, trial % 2 ? &model : NULL, 0.7F, 0.4F};
        ct_ctc_search *search = ct_ctc_search_new(tokenizer, &options, &error);
        ct_posteriors posteriors = take_census(&random, &all);
        ct_tokens tokens = {0};
        assert_true(ct_ctc_search_run(search, &posteriors, &tokens, &error));
        int found = 0;
        for (size_t i = 0; i < tokens.count; i++)
            found = found * WIDTH + tokens.items[i];
        double best = -INFINITY, of_found = NAN;
        for (int sequence = 0; sequence < PATHS; sequence++) {
            if (all.sums[sequence] == 0)
                continue;
            double score =
                log(all.sums[sequence]) + (trial % 2 ? language_score(&model, tokenizer, sequence) : 0);
            best = fmax(best, score);
            of_found = sequence == found ? score : of_found;
        }
        assert_near(of_found, best, 1e-4);
        free(tokens.items);
        free(posteriors.values);
        ct_ctc_search_free(search);
    }
    ct_ngram_free(&model);
    ct_tokenizer_free(tokenizer);
}

static void an_alignment_is_the_likeliest_path_of_its_sequence(void **state) {
    (void)state;
    static census all;
    ct_posteriors posteriors = take_census(&(ct_random){3}, &all);
    for (int sequence = 1; sequence < PATHS; sequence++) {
        int32_t tokens[FRAMES];
        size_t count = tokens_of(sequence, tokens);
        if (all.sums[sequence] == 0)
            continue;
        ct_timed_tokens timed = {0};
        assert_true(ct_ctc_align(&posteriors, tokens, NULL, count, &timed, &error));
        int path = 0;
        for (size_t i = 0; i < count; i++)
            for (ct_time time = timed.items[i].start; time < timed.items[i].end; time += FRAME)
                path |= tokens[i] << 2 * (time / FRAME);
        assert_int_equal(path, all.best_paths[sequence]);
        free(timed.items);
    }
    assert_false(
        ct_ctc_align(&posteriors, (const int32_t[]){2, 2, 2, 2}, NULL, 4, &(ct_timed_tokens){0}, &error));
    assert_fails(&error, "it needs 0.14 s at the least, and there are 0.12 s");
    free(posteriors.values);
}

static void greedy_words_have_times_and_confidences(void **state) {
    (void)state;
    ct_tokenizer *tokenizer = tokenizer_of("ABC");
    ct_posteriors posteriors = spell(tokenizer, "|--AA-AB||-----|bC--");
    ct_timed_tokens tokens = {0};
    ct_word_list words = {0};
    ct_ctc_greedy(&posteriors, &tokens, &error);
    ct_words_spell(&words, tokenizer, tokens.items, tokens.count, &error);
    const ct_word *word = words.list.items;
    assert_int_equal(words.list.count, 2);
    assert_string_equal(word[0].text, "AAB");
    assert_string_equal(word[1].text, "BC");
    assert_true(word[0].start == 3 * FRAME && word[0].end == 8 * FRAME && word[1].start == 16 * FRAME);
    assert_near(word[0].confidence, 1, 1e-3);
    assert_near(word[1].confidence, 1 / (1 + exp(-0.5)), 1e-3);
    ct_words_free(&words);
    free(tokens.items);
    free(posteriors.values);
    ct_tokenizer_free(tokenizer);
}

/* ---- Texts ---- */

static bool covers(const ct_word *word, int64_t first_frame, int64_t end_frame) {
    return word->start <= first_frame * FRAME && word->start >= (first_frame - 5) * FRAME &&
           word->end >= end_frame * FRAME && word->end <= (end_frame + 5) * FRAME;
}

static void a_text_keeps_its_spelling_and_may_lack_words(void **state) {
    (void)state;
    ct_tokenizer *tokenizer = tokenizer_of("ABCDE'");
    ct_posteriors posteriors = spell(tokenizer, "D-D-D|--------CAB|-------D-D|-------BE'D|AC-----D-D--");
    ct_word_list words = {0};
    test_warnings();
    assert_true(
        ct_align_text(&posteriors, tokenizer, "u1", "“Cab,”\u00A042\u3000\nbé’d—ac.", &words, &error));
    assert_contains(test_warnings(), "u1: the character \"“\" (U+201C)");
    const ct_word *word = words.list.items;
    assert_int_equal(words.list.count, 3);
    assert_string_equal(word[0].text, "“Cab,”");
    assert_true(covers(&word[0], 14, 17) && covers(&word[2], 36, 43));
    assert_true(word[1].start >= word[0].end && word[1].end <= word[2].start && word[1].confidence == 0);
    assert_near(word[2].confidence, 1, 1e-2);

    static const char *const bad[][2] = {
        {" \n", "u1: the text is empty"},
        {"1 2", "u1: no word of the text can be spelled: the character \"1\""},
        {"ABCDEABCDEABCDE ABCDEABCDEABCDE ABCDEABCDEABCDE ABCDEABCDE",
         "u1: the text is too long for its audio"}};
    for (size_t i = 0; i < CT_COUNT(bad); i++) {
        assert_false(ct_align_text(&posteriors, tokenizer, "u1", bad[i][0], &words, &error));
        assert_fails(&error, bad[i][1]);
    }
    ct_words_free(&words);
    free(posteriors.values);
    ct_tokenizer_free(tokenizer);
}

/* Far past what the exact search takes. One passage is not in the text, and another is not in the audio. */
static void an_hour_is_aligned_in_parts(void **state) {
    (void)state;
    enum { WORDS = 9000, STRIDE = 20, UNWRITTEN = 2000, UNSPOKEN = 6000, PASSAGE = 100 };
    static char frames[WORDS * STRIDE + 1], text[(WORDS + PASSAGE) * 5 + 1];
    static int64_t starts[WORDS + PASSAGE];
    ct_random random = {5};
    memset(frames, '-', sizeof frames - 1);
    size_t count = 0;
    for (int64_t i = 0; i < WORDS; i++) {
        for (int extra = 0; i == UNSPOKEN && extra < PASSAGE; extra++) {
            memcpy(text + 5 * count, (char[]){'Z', 'Z', 'Z', 'Z', ' '}, 5);
            starts[count++] = -1;
        }
        for (size_t j = 0; j < 4; j++)
            text[5 * count + j] = frames[(size_t)i * STRIDE + 2 * j] =
                (char)('A' + ct_random_below(&random, 8));
        frames[i * STRIDE + 9] = '|';
        text[5 * count + 4] = ' ';
        starts[count] = llabs(i - UNSPOKEN) < 70 || llabs(i - UNWRITTEN) < 3 ? -1 : i * STRIDE;
        count += i < UNWRITTEN || i >= UNWRITTEN + PASSAGE;
    }
    ct_tokenizer *tokenizer = tokenizer_of("ABCDEFGHZ");
    ct_posteriors posteriors = spell(tokenizer, frames);
    ct_word_list words = {0};
    ct_align_text(&posteriors, tokenizer, "hour", text, &words, &error);
    assert_ok(&error);
    assert_int_equal(words.list.count, count);
    for (size_t i = 0; i < count; i++) {
        assert_true(starts[i] < 0 || covers(&words.list.items[i], starts[i], starts[i] + 7));
        assert_true(i == 0 || words.list.items[i].start >= words.list.items[i - 1].end);
    }
    ct_words_free(&words);
    free(posteriors.values);
    ct_tokenizer_free(tokenizer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_wide_beam_finds_the_likeliest_sequence),
        cmocka_unit_test(an_alignment_is_the_likeliest_path_of_its_sequence),
        cmocka_unit_test(greedy_words_have_times_and_confidences),
        cmocka_unit_test(a_text_keeps_its_spelling_and_may_lack_words),
        cmocka_unit_test(an_hour_is_aligned_in_parts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
