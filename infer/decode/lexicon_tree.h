/* The pronunciations of a language model's words, as a tree in which equal beginnings are one branch. */
#ifndef CT_INFER_DECODE_LEXICON_TREE_H
#define CT_INFER_DECODE_LEXICON_TREE_H

#include "language/lexicon.h"
#include "language/ngram.h"

/* The word at the end of the branch for optional silence. */
enum { CT_NO_WORD = -1 };

/* Links are indexes, and 0 ends a list. */
typedef struct {
    int32_t phone;
    int32_t first_child, next_sibling, first_ending;
    float outlook; /* the best unigram log probability of a word below it */
} ct_tree_node;

typedef struct {
    int32_t word, next;
    float log_probability; /* of this pronunciation */
} ct_tree_ending;

/* Zero is its empty state. Node 0 is the root. */
typedef struct {
    CT_ARRAY(ct_tree_node) nodes;
    CT_ARRAY(ct_tree_ending) endings;
    size_t word_count, unknown_count; /* of the language model's words: with a pronunciation, and without */
} ct_lexicon_tree;

/* Free it on failure too. */
bool ct_lexicon_tree_build(ct_lexicon_tree *tree, const ct_lexicon *lexicon, const ct_ngram *words,
                           ct_error *error);
void ct_lexicon_tree_free(ct_lexicon_tree *tree);

#endif
