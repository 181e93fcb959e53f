/* A model's tokenizer: the one that it carries, or else the one that its recipe names or trains.
 *
 *     tokenizer.kind     characters, words or sentencepiece
 *     tokenizer.file     a SentencePiece model or a list of tokens; without it, one is trained
 *     tokenizer.text     the corpora or text files to train it on; by default those of data.train
 *     tokenizer.size     for SentencePiece: how many tokens (500)
 *     tokenizer.method   for SentencePiece: unigram or bpe
 *     tokenizer.symbols  words such as <spk> that are one token each
 *     tokenizer.inherit  whether `train --init` keeps that model's tokenizer (true); another kind or a file
 *                        replaces it in any case
 */
#ifndef CT_MODELS_VOCABULARY_H
#define CT_MODELS_VOCABULARY_H

#include "base/file.h"
#include "models/model.h"

/* For a kind's `declare`: sets model->tokenizer and returns it. NULL on failure, which sticks to the config.
 */
const ct_tokenizer *ct_declare_tokenizer(ct_model *model, ct_config *config);

#endif
