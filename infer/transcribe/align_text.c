/* The exact search takes time and memory as the product of frames and tokens. So a long text is first matched
 * with what the model hears unaided, and is cut where the two agree on several words in a row. */
#include "infer/transcribe/align.h"

#include "base/log.h"
#include "base/spaces.h"
#include "metrics/alignment.h"

#include <string.h>
#include <utf8proc.h>

enum { AGREEING_WORDS = 6, SHORTEST_PART = 40 /* words */ };

#define CURLY_APOSTROPHE "\xE2\x80\x99"

typedef struct {
    const char *text;  /* as written */
    size_t first, end; /* among the tokens; its separator comes before */
} written_word;

/* Before this word of the text, and this frame. */
typedef struct {
    size_t word;
    int64_t frame;
} place;

typedef struct {
    const ct_posteriors *posteriors;
    const ct_tokenizer *tokenizer;
    ct_error *error;
    CT_ARRAY(written_word) words;
    ct_tokens tokens;
    ct_error first_unknown;
    size_t unknown_count; /* of words with something outside the vocabulary */
    CT_ARRAY(place) cuts;
    ct_timed_tokens timed;
} aligner;

static bool try_to_encode(aligner *a, const char *text, ct_error *problem) {
    *problem = (ct_error){0};
    if (!ct_tokenizer_encode(a->tokenizer, text, &a->tokens, problem) && problem->status != CT_ERROR_INPUT)
        ct_error_set(a->error, problem->status, "%s", problem->message);
    return !ct_failed(problem);
}

static bool can_spell(aligner *a, const char *character, int32_t code) {
    if (a->tokenizer->kind == CT_TOKENIZER_WORDS)
        return code == '\'' || utf8proc_category_string(code)[0] != 'P';
    size_t count = a->tokens.count;
    ct_error problem;
    bool known = try_to_encode(a, character, &problem);
    a->tokens.count = count;
    return known;
}

/* The word as far as the vocabulary can spell it: without accents that it lacks, and parted at dashes. */
static char *simplify(aligner *a, const char *word) {
    uint8_t *plain = NULL;
    utf8proc_map((const uint8_t *)word, 0, &plain, UTF8PROC_NULLTERM | UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT);
    const char *rest = plain ? (const char *)plain : "";
    char *simple = ct_allocate(strlen(rest) + 1, 1, a->error), *end = simple;
    int32_t code;
    for (utf8proc_ssize_t length;
         simple && *rest && (length = utf8proc_iterate((const uint8_t *)rest, -1, &code)) > 0;
         rest += length) {
        char character[5] = "";
        memcpy(character, rest, (size_t)length);
        const char *usual = strcmp(character, CURLY_APOSTROPHE) == 0 ? "'" : character;
        if (can_spell(a, usual, usual == character ? code : '\''))
            end = stpcpy(end, usual);
        else if (utf8proc_category(code) == UTF8PROC_CATEGORY_PD)
            *end++ = ' ';
    }
    free(plain);
    return simple;
}

static void add_word(aligner *a, const char *text) {
    size_t before = a->tokens.count;
    if (before > 0 && a->tokenizer->separator >= 0 && !CT_PUSH(&a->tokens, a->error, a->tokenizer->separator))
        return;
    size_t first = a->tokens.count;
    ct_error problem;
    if (!try_to_encode(a, text, &problem)) {
        if (a->unknown_count++ == 0)
            a->first_unknown = problem;
        char *simple = ct_is_symbol(text) ? NULL : simplify(a, text);
        if (simple)
            try_to_encode(a, simple, &problem);
        free(simple);
    }
    if (a->tokens.count == first)
        a->tokens.count = first = before;
    (void)CT_PUSH(&a->words, a->error, (written_word){text, first, a->tokens.count});
}

/* ---- Cutting ---- */

/* The text's words and then the heard ones, numbered by their spelling. */
static int *number_words(aligner *a, const ct_word_list *heard) {
    ct_map spellings = {0};
    int *numbers = ct_allocate(a->words.count + heard->list.count, sizeof *numbers, a->error);
    for (size_t i = 0; i < a->words.count && !ct_failed(a->error); i++) {
        const written_word *word = &a->words.items[i];
        char *spelling = ct_tokenizer_decode(a->tokenizer, a->tokens.items + word->first,
                                             word->end - word->first, a->error);
        numbers[i] = spelling ? ct_map_add(&spellings, spelling, a->error) : 0;
        free(spelling);
    }
    for (size_t i = 0; i < heard->list.count && !ct_failed(a->error); i++)
        numbers[a->words.count + i] = ct_map_add(&spellings, heard->list.items[i].text, a->error);
    ct_map_free(&spellings);
    return numbers;
}

/* The words heard in the middle of a run have the text's tokens, so each part has frames enough at that end.
 */
static void cut_where_agreed(aligner *a, const ct_word_list *heard, const int *numbers,
                             const ct_alignment *match) {
    int run = 0;
    for (size_t i = 0; i < match->steps.count; i++) {
        ct_step step = match->steps.items[i];
        bool agrees = step.reference >= 0 && step.hypothesis >= 0 &&
                      numbers[step.reference] == numbers[a->words.count + (size_t)step.hypothesis];
        if ((run = agrees ? run + 1 : 0) < AGREEING_WORDS)
            continue;
        const ct_word *after = &heard->list.items[step.hypothesis + 1 - AGREEING_WORDS / 2];
        place cut = {(size_t)step.reference + 1 - AGREEING_WORDS / 2,
                     ct_time_to_samples(after[-1].end, a->posteriors->sample_rate) /
                         a->posteriors->frame_samples};
        place last = a->cuts.items[a->cuts.count - 1];
        size_t first = last.word > 0 ? a->words.items[last.word - 1].end : 0,
               end = a->words.items[cut.word - 1].end;
        if (cut.word >= last.word + SHORTEST_PART &&
            ct_ctc_least_frames(a->tokens.items + first, end - first) <= cut.frame - last.frame &&
            (int64_t)(a->tokens.count - end) * 5 / 4 <= a->posteriors->frame_count - cut.frame)
            (void)CT_PUSH(&a->cuts, a->error, cut);
    }
}

static void find_cuts(aligner *a) {
    ct_timed_tokens tokens = {0};
    ct_word_list heard = {0};
    ct_alignment match = {0};
    int *numbers = NULL;
    if (ct_ctc_greedy(a->posteriors, &tokens, a->error) &&
        ct_words_spell(&heard, a->tokenizer, tokens.items, tokens.count, a->error))
        numbers = number_words(a, &heard);
    if (numbers && !ct_failed(a->error) &&
        ct_align((ct_words){numbers, NULL, (int)a->words.count},
                 (ct_words){numbers + a->words.count, NULL, (int)heard.list.count}, &match, a->error))
        cut_where_agreed(a, &heard, numbers, &match);
    free(match.steps.items);
    free(numbers);
    ct_words_free(&heard);
    free(tokens.items);
}

/* ---- Aligning ---- */

static void align_part(aligner *a, const bool *opens_word, place from, place to) {
    size_t first = a->timed.count, count = a->words.items[to.word - 1].end - first;
    ct_posteriors part = ct_posteriors_part(*a->posteriors, from.frame, to.frame);
    ct_ctc_align(&part, a->tokens.items + first, opens_word + first, count, &a->timed, a->error);
    for (size_t i = first; i < a->timed.count; i++) {
        a->timed.items[i].start += ct_posteriors_time(a->posteriors, from.frame);
        a->timed.items[i].end += ct_posteriors_time(a->posteriors, from.frame);
    }
}

static void align_parts(aligner *a) {
    bool *opens_word = ct_allocate(a->tokens.count + 1, sizeof *opens_word, a->error);
    for (size_t i = 0; opens_word && i < a->words.count; i++)
        opens_word[a->words.items[i].first] = opens_word[a->words.items[i].end] = true;
    if (CT_PUSH(&a->cuts, a->error, (place){0}) && a->words.count > 2 * SHORTEST_PART)
        find_cuts(a);
    (void)CT_PUSH(&a->cuts, a->error, (place){a->words.count, a->posteriors->frame_count});
    for (size_t i = 1; opens_word && i < a->cuts.count && !ct_failed(a->error); i++)
        align_part(a, opens_word, a->cuts.items[i - 1], a->cuts.items[i]);
    free(opens_word);
}

/* Words without tokens share the time between their neighbours, up to a second each. */
static ct_word place_unspelled(const aligner *a, size_t index, ct_time start) {
    size_t next = index;
    while (next < a->words.count && a->words.items[next].first == a->words.items[next].end)
        next++;
    ct_time end = next < a->words.count ? a->timed.items[a->words.items[next].first].start
                                        : ct_posteriors_time(a->posteriors, a->posteriors->frame_count);
    ct_time share = CT_MIN((end - start) / (ct_time)(next - index), CT_SECOND);
    start = index == 0 ? end - share * (ct_time)next : start;
    return (ct_word){a->words.items[index].text, start, .end = start + share};
}

static void collect_words(const aligner *a, ct_word_list *words) {
    size_t first = words->list.count;
    ct_word word = {0};
    for (size_t i = 0; i < a->words.count && !ct_failed(a->error); i++) {
        const written_word *written = &a->words.items[i];
        const ct_timed_token *timed = a->timed.items;
        word = written->first == written->end ? place_unspelled(a, i, word.end)
                                              : (ct_word){written->text, timed[written->first].start,
                                                          timed[written->end - 1].end, .confidence = 1};
        for (size_t j = written->first; j < written->end; j++)
            word.confidence *= timed[j].probability;
        ct_words_add(words, word, a->error);
    }
    ct_ctc_widen(words, first, 0, ct_posteriors_time(a->posteriors, a->posteriors->frame_count));
}

static void read_text(aligner *a, char *text) {
    char *rest = NULL;
    ct_replace_all_spaces(text);
    for (const char *word = strtok_r(text, " \t\r\n", &rest); word && !ct_failed(a->error);
         word = strtok_r(NULL, " \t\r\n", &rest))
        add_word(a, word);
    if (a->words.count == 0)
        ct_error_set(a->error, CT_ERROR_INPUT, "the text is empty");
    else if (a->tokens.count == 0)
        ct_error_set(a->error, CT_ERROR_INPUT, "no word of the text can be spelled: %s",
                     a->first_unknown.message);
}

bool ct_align_text(const ct_posteriors *posteriors, const ct_tokenizer *tokenizer, const char *id,
                   const char *text, ct_word_list *words, ct_error *error) {
    aligner a = {posteriors, tokenizer, .error = error};
    char *copy = ct_copy_string(text, error);
    if (copy)
        read_text(&a, copy);
    if (!ct_failed(error))
        align_parts(&a);
    if (!ct_failed(error))
        collect_words(&a, words);
    if (!ct_failed(error) && a.unknown_count > 0)
        ct_warn("%s: %s; aligned %zu word%s by the rest", id, a.first_unknown.message, a.unknown_count,
                a.unknown_count > 1 ? "s with such characters" : "");
    ct_error_prefix(error, "%s", id);
    free(a.timed.items);
    free(a.cuts.items);
    free(a.tokens.items);
    free(a.words.items);
    free(copy);
    return !ct_failed(error);
}
