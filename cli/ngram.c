#include "cli/commands.h"

#include "base/log.h"
#include "language/kneser_ney.h"
#include "language/lexicon.h"
#include "models/sentences.h"

static void count_sentences(cli_call *call, ct_ngram_counts *counts) {
    size_t total = 0;
    for (int i = 0; i < call->argument_count && !ct_failed(call->error); i++) {
        ct_paths lines = {0};
        ct_read_sentences(call->arguments[i], cli_has(call, "--mark-changes"), &lines, call->error);
        ct_progress_begin(call->progress, "count", 0, (double)lines.count);
        for (size_t j = 0; j < lines.count && !ct_failed(call->error); j++)
            if (ct_ngram_count(counts, lines.items[j], call->error) && j % 1000 == 999)
                ct_progress_update(call->progress, (double)j, call->error);
        ct_progress_end(call->progress);
        total += lines.count;
        ct_paths_free(&lines);
    }
    if (total == 0)
        ct_error_set(call->error, CT_ERROR_INPUT, "%s: holds no sentences", call->arguments[0]);
}

static void run(cli_call *call) {
    const char *path = cli_string(call, "--output", NULL);
    ct_ngram_counts counts = {.order = cli_int(call, "--order", 3, 1, CT_MAX_NGRAM_ORDER)};
    int min_count = cli_int(call, "--min-count", 1, 1, INT32_MAX);
    if (path && ct_path_ends_with(path, ".gz"))
        ct_error_set(call->error, CT_ERROR_USAGE, "%s: ARPA is written as plain text; pipe it through gzip",
                     path);
    cli_protect_inputs(call, (const char *[]){NULL});
    count_sentences(call, &counts);
    ct_ngram model = {0};
    ct_output output;
    if (!ct_failed(call->error) && ct_ngram_allow(&counts, CT_UNKNOWN_WORD, call->error) &&
        ct_ngram_estimate(&counts, min_count, &model, call->error) &&
        ct_output_open(&output, path, call->error)) {
        ct_ngram_write(&model, output.stream);
        if (ct_output_close(&output, call->error))
            ct_note("%zu words, %zu n-grams", model.words.keys.count, model.entries.count - 1);
    }
    ct_ngram_free(&model);
    ct_ngram_counts_free(&counts);
}

const cli_command cli_ngram = {
    .name = "ngram",
    .summary = "estimate an n-gram language model, with Kneser-Ney smoothing",
    .usage = "TEXT... [-o MODEL.arpa] [options]",
    .details = "TEXT is a corpus, a file with a sentence on each line, or - for standard input.\n"
               "Give the model to `crosstalk transcribe --lm`.",
    .example = "crosstalk ngram corpora/train books.txt --order 4 -o words.arpa",
    .options =
        (const cli_option[]){
            {"--output", 'o', "FILE", "the ARPA file to write (default: printed)"},
            {"--order", 0, "N", "the most words in an n-gram (default: 3)"},
            {"--min-count", 0, "N", "leave out rarer n-grams, but no single word (default: 1)"},
            {"--mark-changes", 0, NULL, "make each cut one sentence, with <spk> between speakers"},
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
