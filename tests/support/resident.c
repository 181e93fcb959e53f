#include "tests/support/resident.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

long test_kilobytes(const char *field) {
    long kilobytes = 0;
    FILE *status = fopen("/proc/self/status", "r");
    for (char line[256]; status && fgets(line, sizeof line, status);)
        if (strncmp(line, field, strlen(field)) == 0)
            kilobytes = strtol(line + strlen(field), NULL, 10);
    if (status)
        fclose(status);
    return kilobytes;
}
