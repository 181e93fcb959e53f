extern "C" {
#include "language/sentencepiece.h"
}

#include <cstring>
#include <sentencepiece_processor.h>
#include <sentencepiece_trainer.h>

struct ct_sentencepiece {
    sentencepiece::SentencePieceProcessor processor;
};

namespace {

using sentencepiece::util::Status;

/* No exception may reach C. */
template <typename Work> bool attempt(const char *what, ct_error *error, Work work) {
    try {
        Status status = work();
        if (status.ok())
            return true;
        /* Its messages start with the place in its source and the failed condition, in brackets. */
        const char *message = status.message(), *cause = std::strstr(message, "] ");
        cause = cause ? cause + 2 : message;
        return ct_fail(error, CT_ERROR_INPUT, "%s%s%s", what, *cause ? ": " : "", cause);
    } catch (const std::exception &exception) {
        return ct_fail(error, CT_ERROR_MEMORY, "%s: %s", what, exception.what());
    }
}

class Lines : public sentencepiece::SentenceIterator {
  public:
    Lines(const char *const *lines, size_t count)
        : next(lines), end(lines + count), line(count ? *lines : "") {
    }
    bool done() const override {
        return next == end;
    }
    void Next() override {
        line = ++next == end ? "" : *next;
    }
    const std::string &value() const override {
        return line;
    }
    Status status() const override {
        return {};
    }

  private:
    const char *const *next, *const *end;
    std::string line;
};

std::unordered_map<std::string, std::string> settings(const ct_tokenizer_options *options) {
    std::string symbols = "<blk>";
    for (size_t i = 0; i < options->symbol_count; i++)
        symbols += std::string(",") + options->symbols[i];
    return {{"model_type", options->byte_pairs ? "bpe" : "unigram"},
            {"vocab_size", std::to_string(options->size)},
            {"user_defined_symbols", symbols},
            {"unk_id", std::to_string(options->symbol_count + 1)},
            {"bos_id", "-1"},
            {"eos_id", "-1"},
            {"character_coverage", "1"},
            {"normalization_rule_name", "identity"},
            {"max_sentence_length", "1000000"},
            {"num_threads", "1"}, /* so that every rank gets the same pieces */
            {"minloglevel", "3"}};
}

} // namespace

ct_sentencepiece *ct_sentencepiece_open(const char *bytes, size_t size, ct_error *error) {
    ct_sentencepiece *model = nullptr;
    if (attempt("is not a SentencePiece model", error, [&] {
            model = new ct_sentencepiece;
            return model->processor.LoadFromSerializedProto({bytes, size});
        }))
        return model;
    delete model;
    return nullptr;
}

void ct_sentencepiece_close(ct_sentencepiece *model) {
    delete model;
}

int ct_sentencepiece_size(const ct_sentencepiece *model) {
    return model->processor.GetPieceSize();
}

const char *ct_sentencepiece_name(const ct_sentencepiece *model, int piece) {
    return model->processor.IdToPiece(piece).c_str();
}

bool ct_sentencepiece_split(const ct_sentencepiece *model, const char *text,
                            bool (*take)(void *user, const char *piece), void *user, ct_error *error) {
    std::vector<std::string> pieces;
    bool ok = attempt("SentencePiece cannot split the text", error,
                      [&] { return model->processor.Encode(text, &pieces); });
    for (size_t i = 0; ok && i < pieces.size(); i++)
        ok = take(user, pieces[i].c_str());
    return ok;
}

char *ct_sentencepiece_train(const ct_tokenizer_options *options, const char *const *lines, size_t count,
                             size_t *size, ct_error *error) {
    std::string model;
    if (!attempt("SentencePiece cannot make so many pieces of this text", error, [&] {
            Lines source(lines, count);
            return sentencepiece::SentencePieceTrainer::Train(settings(options), &source, &model);
        }))
        return nullptr;
    *size = model.size();
    void *bytes = ct_allocate(*size, 1, error);
    return static_cast<char *>(bytes ? std::memcpy(bytes, model.data(), *size) : nullptr);
}
