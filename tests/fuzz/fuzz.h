/* The fuzz targets. Each gives one input to a family of parsers, and checks what they make of it.
 * libFuzzer calls them through entry.c, and test_replay.c calls them on the seeds. */
#ifndef CT_TESTS_FUZZ_FUZZ_H
#define CT_TESTS_FUZZ_FUZZ_H

#include "base/memory.h"

typedef struct {
    const char *bytes;
    size_t size;
} fuzz_input;

/* An input that is refused leaves its failure in `error`. */
typedef void fuzz_target(fuzz_input input, ct_error *error);

fuzz_target fuzz_results, fuzz_manifests, fuzz_safetensors, fuzz_pytorch, fuzz_arpa, fuzz_archives,
    fuzz_configs;

/* An input stands for several files, with a line "====" between them. This cuts off the first. */
fuzz_input fuzz_next_part(fuzz_input *input);
/* Up to the first zero byte, for the caller to free. */
char *fuzz_string(fuzz_input input);

/* A path in the process's own scratch folder. It lives until the process ends. */
const char *fuzz_path(const char *name);
/* Writes a file there, and returns its path. */
const char *fuzz_write(const char *name, fuzz_input content);
/* The same for a file that may name others to read. Each / becomes _, so it cannot name any far away. */
const char *fuzz_write_confined(const char *name, fuzz_input content);

/* Aborts unless the condition holds, as that is what libFuzzer notices. */
#define fuzz_require(condition) ((condition) ? (void)0 : fuzz_abort(__FILE__, __LINE__, #condition))
#define fuzz_require_ok(error) (ct_failed(error) ? fuzz_abort(__FILE__, __LINE__, (error)->message) : (void)0)
/* A call must return false exactly if it stored a failure, which must have a message. Gives `succeeded`. */
bool fuzz_outcome(bool succeeded, const ct_error *error);
_Noreturn void fuzz_abort(const char *file, int line, const char *complaint);

#endif
