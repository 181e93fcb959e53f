/* What libFuzzer calls. The linker makes fuzz_chosen another name for one of the targets, and
 * ct_model_fetch another name for fuzz_refuse_download. */
#include "tests/fuzz/fuzz.h"

#include <stdint.h>

fuzz_target fuzz_chosen;
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);
void fuzz_refuse_download(void);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    fuzz_chosen((fuzz_input){(const char *)bytes, size}, &(ct_error){0});
    return 0;
}

void fuzz_refuse_download(void) {
    fuzz_abort(__FILE__, __LINE__, "reading a file must not lead to a download");
}
