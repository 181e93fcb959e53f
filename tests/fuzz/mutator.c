/* One more way for libFuzzer to change an input. Most of our formats write numbers as text, where changes of
 * single bytes seldom reach the values that break arithmetic, so this puts such a value in place of a number.
 */
#include "base/memory.h"
#include "base/random.h"

#include <ctype.h>
#include <string.h>

size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t capacity);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t capacity, unsigned seed);

static const char extremes[] =
    "0 1 2 3 -1 -0 0.0000004 0.001 0.25 0.999999 64 255 256 1000 1024 4096 8192 65536 768000 1000000 "
    "9999999.9999996 10000000 -10000000 2147483647 2147483648 4294967296 281474976710656 4611686018427387904 "
    "9223372036854775807 -9223372036854775808 18446744073709551615 1e-320 1e39 1e308 1e999 nan inf null ";

static const char *draw_extreme(ct_random *random) {
    size_t count = 0;
    for (const char *at = extremes; *at; at++)
        count += *at == ' ';
    const char *extreme = extremes;
    for (size_t skipped = ct_random_below(random, count); skipped > 0; skipped--)
        extreme = strchr(extreme, ' ') + 1;
    return extreme;
}

static bool is_numeric(uint8_t byte) {
    return isdigit(byte) || byte == '.';
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t capacity, unsigned seed) {
    ct_random random = {seed};
    size_t start = size > 0 && ct_random_below(&random, 3) == 0 ? ct_random_below(&random, size) : size;
    while (start < size && !isdigit(bytes[start]))
        start++;
    const char *extreme = draw_extreme(&random);
    size_t end = start, length = strcspn(extreme, " ");
    if (start == size || size + length > capacity)
        return LLVMFuzzerMutate(bytes, size, capacity);
    while (start > 0 && is_numeric(bytes[start - 1]))
        start--;
    while (end < size && is_numeric(bytes[end]))
        end++;
    memmove(bytes + start + length, bytes + end, size - end);
    memcpy(bytes + start, extreme, length);
    return size - (end - start) + length;
}
