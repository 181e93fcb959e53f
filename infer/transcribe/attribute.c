/* A shortest path over (word, speaker). A word costs a speaker the share of it that their turns miss, plus
 * the seconds to their nearest turn. */
#include "infer/transcribe/attribute.h"

/* Below a half, so that two changes cost less than one word outside its speaker's turns. */
#define CHANGE_COST 0.45
#define PAUSE_SECONDS 0.3 /* in which that cost falls to 1/e */
/* For a speaker who is saying a word of another channel. It settles ties, and sets off no change. */
#define BUSY_COST 0.05
enum { NEIGHBOURS = 8 }; /* words on either side, among which that one is sought */

#define STRAY_DISTANCE (500 * CT_MILLISECOND)
#define STRAY_CONFIDENCE 0.6F

typedef struct {
    ct_time start, end;
} span;

typedef struct {
    CT_ARRAY(span) turns; /* disjoint */
    size_t next;          /* the first that ends after the current word starts */
    double cost;          /* of the best path that gives them the current word */
} candidate;

typedef CT_ARRAY(candidate) candidates;

/* Candidate i is the words' speaker i + 1. */
static bool gather(candidates *all, ct_word_list *words, const ct_annotation *diarization, ct_segments turns,
                   ct_error *error) {
    ct_map_free(&words->speakers);
    for (size_t i = 0; i < turns.count; i++) {
        span turn = {turns.items[i].start, turns.items[i].end};
        int number =
            ct_map_add(&words->speakers, ct_speaker_name(diarization, turns.items[i].speaker), error);
        if (number < 0 || ((size_t)number == all->count && !CT_PUSH(all, error, (candidate){0})))
            return false;
        candidate *speaker = &all->items[number];
        span *last = speaker->turns.count > 0 ? &speaker->turns.items[speaker->turns.count - 1] : NULL;
        if (last && turn.start <= last->end)
            last->end = CT_MAX(last->end, turn.end);
        else if (!CT_PUSH(&speaker->turns, error, turn))
            return false;
    }
    return true;
}

static double word_cost(candidate *speaker, const ct_word *word) {
    const span *turns = speaker->turns.items;
    while (speaker->next < speaker->turns.count && turns[speaker->next].end <= word->start)
        speaker->next++;
    ct_time end = CT_MAX(word->end, word->start + 1), covered = 0;
    size_t i = speaker->next;
    for (; i < speaker->turns.count && turns[i].start < end; i++)
        covered += CT_MIN(turns[i].end, end) - CT_MAX(turns[i].start, word->start);
    if (i > speaker->next)
        return 1 - (double)covered / (double)(end - word->start);
    ct_time before = i > 0 ? word->start - turns[i - 1].end : CT_TIME_LIMIT;
    ct_time after = i < speaker->turns.count ? turns[i].start - end : CT_TIME_LIMIT;
    return 1 + ct_time_to_seconds(CT_MIN(before, after));
}

static bool is_busy(const ct_word_list *words, size_t index, int speaker) {
    const ct_word *word = &words->list.items[index];
    for (size_t i = index - CT_MIN(index, NEIGHBOURS); i < CT_MIN(index + NEIGHBOURS + 1, words->list.count);
         i++) {
        const ct_word *other = &words->list.items[i];
        if (other->speaker == speaker && other->channel != word->channel && other->start < word->end &&
            word->start < other->end)
            return true;
    }
    return false;
}

/* Leaves in each word of the channel the speaker whose path is the best so far. `changed` is (words,
 * candidates): whether that candidate's path comes to this word from the best one, and not from their own. */
static void search(ct_word_list *words, int channel, const candidates *all, bool *changed) {
    for (size_t j = 0; j < all->count; j++)
        all->items[j] = (candidate){.turns = all->items[j].turns};
    double best = 0;
    ct_time last_end = 0;
    for (size_t i = 0; i < words->list.count; i++, changed += all->count) {
        ct_word *word = &words->list.items[i];
        if (word->channel != channel)
            continue;
        double pause = ct_time_to_seconds(CT_MAX(word->start - last_end, 0));
        double by_change = best + CHANGE_COST * exp(-pause / PAUSE_SECONDS);
        last_end = word->end;
        best = INFINITY;
        for (size_t j = 0; j < all->count; j++) {
            candidate *speaker = &all->items[j];
            changed[j] = by_change < speaker->cost;
            speaker->cost = fmin(speaker->cost, by_change) + word_cost(speaker, word) +
                            BUSY_COST * is_busy(words, i, (int)j + 1);
            word->speaker = speaker->cost < best ? (int)j + 1 : word->speaker;
            best = fmin(best, speaker->cost);
        }
    }
}

static void trace_back(ct_word_list *words, int channel, size_t speaker_count, const bool *changed) {
    int staying = 0;
    for (size_t i = words->list.count; i-- > 0;) {
        ct_word *word = &words->list.items[i];
        if (word->channel != channel)
            continue;
        word->speaker = staying > 0 ? staying : word->speaker;
        staying = changed[i * speaker_count + (size_t)word->speaker - 1] ? 0 : word->speaker;
    }
}

/* Several channels take two rounds, so that each is settled in view of all the others. */
static void attribute_channels(ct_word_list *words, const candidates *all, bool *changed) {
    int count = 1;
    for (size_t i = 0; i < words->list.count; i++) {
        count = CT_MAX(count, words->list.items[i].channel + 1);
        words->list.items[i].speaker = 0;
    }
    for (int step = 0; step < 2 * count - 1; step++) {
        search(words, step % count, all, changed);
        trace_back(words, step % count, all->count, changed);
    }
}

bool ct_attribute_words(ct_word_list *words, const ct_annotation *diarization, ct_segments turns,
                        ct_error *error) {
    if (turns.count == 0 || words->list.count == 0)
        return true;
    candidates all = {0};
    bool *changed = gather(&all, words, diarization, turns, error)
                        ? ct_allocate(words->list.count, all.count * sizeof *changed, error)
                        : NULL;
    if (changed)
        attribute_channels(words, &all, changed);
    free(changed);
    for (size_t i = 0; i < all.count; i++)
        free(all.items[i].turns.items);
    free(all.items);
    return !ct_failed(error);
}

void ct_drop_stray_words(ct_word_list *words, ct_segments turns) {
    size_t kept = 0, next = 0;
    ct_time spoken_until = -CT_TIME_LIMIT;
    for (size_t i = 0; i < words->list.count; i++) {
        ct_word word = words->list.items[i];
        for (; next < turns.count && turns.items[next].start <= word.end + STRAY_DISTANCE; next++)
            spoken_until = CT_MAX(spoken_until, turns.items[next].end);
        if (word.start <= spoken_until + STRAY_DISTANCE || !(word.confidence < STRAY_CONFIDENCE))
            words->list.items[kept++] = word;
    }
    words->list.count = kept;
}
