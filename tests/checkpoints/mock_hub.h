/* A model hub on this machine's loopback, with one repository, "owner/model". Like the real one, it serves
 * small files itself and redirects to a store, which listens on another port, for the weights. */
#ifndef CT_TESTS_CHECKPOINTS_MOCK_HUB_H
#define CT_TESTS_CHECKPOINTS_MOCK_HUB_H

#include "tests/support/support.h"

#define MOCK_COMMIT "0123456789abcdef0123456789abcdef01234567"
#define MOCK_CONFIG "{}\n"
#define MOCK_CONFIG_ETAG "0967ef424bce6791893e9a57bb952f80fd536e93" /* as `git hash-object` gives it */

/* Change it only between requests. */
typedef struct {
    const char *weights_name, *weights, *etag;
    size_t weights_size;
    const char *other_name; /* of one more file in the listing; or NULL */
    const char *token;      /* that the files need; or NULL */
    size_t cut_after;       /* the store hangs up after so many bytes of an answer; 0 for never */
    int answers_left;       /* then the store hangs up at once; negative for never */
    bool ignores_ranges, is_down;

    int requests, requests_with_token, store_requests_with_token;
    size_t weights_sent;
} mock_hub;

/* Starts the servers at the first call, resets the hub, and points the HF_ variables at it and at a fresh
 * HF_HOME, which is the folder `home` in the scratch folder. */
mock_hub *mock_hub_serve(const char *home, const char *weights_path);

#endif
