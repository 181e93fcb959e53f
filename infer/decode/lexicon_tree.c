#include "infer/decode/lexicon_tree.h"

#include <math.h>
#include <string.h>

/* 0 on failure. */
static int32_t child_for(ct_lexicon_tree *tree, int32_t parent, int32_t phone, ct_error *error) {
    int32_t first = tree->nodes.items[parent].first_child;
    for (int32_t child = first; child > 0; child = tree->nodes.items[child].next_sibling)
        if (tree->nodes.items[child].phone == phone)
            return child;
    if (!CT_PUSH(&tree->nodes, error, (ct_tree_node){phone, .next_sibling = first, .outlook = -INFINITY}))
        return 0;
    return tree->nodes.items[parent].first_child = (int32_t)tree->nodes.count - 1;
}

static bool add_branch(ct_lexicon_tree *tree, int32_t word, ct_pronunciation way, float outlook,
                       ct_error *error) {
    int32_t node = 0;
    for (int i = 0; i < way.phone_count; i++) {
        if ((node = child_for(tree, node, way.phones[i], error)) == 0)
            return false;
        tree->nodes.items[node].outlook = fmaxf(tree->nodes.items[node].outlook, outlook);
    }
    ct_tree_ending ending = {word, tree->nodes.items[node].first_ending, logf(way.probability)};
    tree->nodes.items[node].first_ending = (int32_t)tree->endings.count;
    return CT_PUSH(&tree->endings, error, ending);
}

bool ct_lexicon_tree_build(ct_lexicon_tree *tree, const ct_lexicon *lexicon, const ct_ngram *words,
                           ct_error *error) {
    if (!CT_PUSH(&tree->nodes, error, (ct_tree_node){0}) ||
        !CT_PUSH(&tree->endings, error, (ct_tree_ending){0}) ||
        !add_branch(tree, CT_NO_WORD, (ct_pronunciation){(int32_t[]){CT_SILENCE_PHONE}, 1, 1}, 0, error))
        return false;
    for (int32_t word = 0; (size_t)word < words->words.keys.count; word++) {
        const char *text = words->words.keys.items[word];
        ct_pronunciations ways;
        int32_t after;
        if (word == words->sentence_start || word == words->sentence_end)
            continue;
        bool known = ct_lexicon_pronounce(lexicon, text, strlen(text), &ways);
        tree->word_count += known;
        tree->unknown_count += !known && word != words->unknown;
        for (int i = 0; i < ways.count; i++)
            if (!add_branch(tree, word, ways.items[i], ct_ngram_score(words, 0, word, &after), error))
                return false;
    }
    return tree->word_count > 0 ||
           ct_fail(error, CT_ERROR_INPUT, "the lexicon has none of the language model's words");
}

void ct_lexicon_tree_free(ct_lexicon_tree *tree) {
    free(tree->nodes.items);
    free(tree->endings.items);
    *tree = (ct_lexicon_tree){0};
}
