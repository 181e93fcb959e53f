#include "data/audio/decoder.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

/* The writer may be sending the bytes one at a time. */
int64_t ct_peek_pipe(int descriptor, void *bytes, int64_t size) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return -1;
    ssize_t count = 0;
    for (bool is_open = true; is_open; poll(NULL, 0, 1)) {
        struct pollfd hang_up = {descriptor, .events = 0};
        is_open = poll(&hang_up, 1, 0) == 0;
        count = tee(descriptor, ends[1], (size_t)size, 0);
        if (count <= 0 || read(ends[0], bytes, (size_t)count) != count || count == size)
            break;
    }
    close(ends[0]);
    close(ends[1]);
    return count;
}
