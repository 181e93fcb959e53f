/* How much memory this process holds. */
#ifndef CT_TESTS_SUPPORT_RESIDENT_H
#define CT_TESTS_SUPPORT_RESIDENT_H

/* `field` is "VmRSS:" for now, or "VmHWM:" for the peak. */
long test_kilobytes(const char *field);

#endif
