#include "checkpoints/import/http.h"

#include "base/memory.h"
#include "base/text.h"
#include "base/version.h"

#include <curl/curl.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

enum { MAX_REDIRECTS = 10, CONNECT_SECONDS = 15, STALL_SECONDS = 60 };

typedef struct {
    CURL *curl;
    const ct_http_request *request;
    ct_http_answer *answer;
    int64_t held;   /* how far into the file the answer has come */
    bool is_linked; /* the answer describes a file that is kept elsewhere */
    ct_error *error;
} exchange;

/* The value of the header, without white space, quotes or the mark of a weak ETag. */
static bool read_header(const char *line, size_t size, const char *name, char value[static 128]) {
    size_t start = strlen(name);
    if (size < start || strncasecmp(line, name, start) != 0)
        return false;
    snprintf(value, 128, "%.*s", (int)CT_MIN(size - start, 127), line + start);
    const char *text = value + strspn(value, " \t");
    text += strncmp(text, "W/", 2) == 0 ? 2 : 0;
    text += *text == '"';
    size_t length = strcspn(text, "\"\r\n");
    memmove(value, text, length);
    value[length] = '\0';
    return true;
}

static size_t take_header(char *line, size_t item_size, size_t count, void *user) {
    exchange *x = user;
    char value[128];
    size_t size = item_size * count;
    if (read_header(line, size, "HTTP/", value)) /* a server that cannot resume sends the whole file */
        x->held = strncmp(value + strcspn(value, " "), " 206", 4) == 0 ? x->request->start : 0;
    else if (read_header(line, size, "x-linked-etag:", x->answer->etag))
        x->is_linked = true;
    else if (read_header(line, size, "x-linked-size:", value) && !ct_parse_integer(value, &x->answer->size))
        x->answer->size = -1;
    else if (!x->is_linked)
        read_header(line, size, "etag:", x->answer->etag);
    return size;
}

static size_t take_content(char *bytes, size_t item_size, size_t count, void *user) {
    exchange *x = user;
    size_t size = item_size * count;
    long status = 0;
    curl_easy_getinfo(x->curl, CURLINFO_RESPONSE_CODE, &status);
    if (status != 200 && status != 206)
        return size;
    int64_t known = x->request->start - x->held;
    x->held += (int64_t)size;
    size_t skipped = (size_t)CT_MAX(0, CT_MIN(known, (int64_t)size));
    if (x->held > x->request->limit)
        return ct_fail(x->error, CT_ERROR_LIMIT,
                       "%s: the server sends more than the %" PRId64 " bytes expected", x->request->url,
                       x->request->limit);
    if (fwrite(bytes + skipped, 1, size - skipped, x->request->body) != size - skipped)
        return ct_fail(x->error, CT_ERROR_IO, "%s: cannot write it to the cache: %s", x->request->url,
                       strerror(errno));
    return size;
}

/* Also called while nothing arrives, so a stalled download can be cancelled. */
static int report(void *user, curl_off_t expected, curl_off_t received, curl_off_t to_send, curl_off_t sent) {
    (void)expected, (void)received, (void)to_send, (void)sent;
    exchange *x = user;
    double held = (double)CT_MAX(x->held, x->request->start);
    ct_progress_detail(x->request->progress, "%.0f MB", held / 1e6);
    return !ct_progress_update(x->request->progress, held, x->error);
}

static void configure(exchange *x) {
    static const char *const certificates[] = {"SSL_CERT_FILE", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE"};
    for (size_t i = 0; i < CT_COUNT(certificates); i++) {
        const char *path = getenv(certificates[i]);
        if (path && *path)
            curl_easy_setopt(x->curl, CURLOPT_CAINFO, path);
    }
    const char *patience = getenv("HF_HUB_DOWNLOAD_TIMEOUT");
    int64_t seconds;
    if (!patience || !ct_parse_integer(patience, &seconds) || seconds < 1)
        seconds = STALL_SECONDS;
    char range[32];
    snprintf(range, sizeof range, "%" PRId64 "-", x->request->start);
    curl_easy_setopt(x->curl, CURLOPT_RANGE, x->request->start > 0 ? range : NULL);
    curl_easy_setopt(x->curl, CURLOPT_NOBODY, (long)!x->request->body);
    curl_easy_setopt(x->curl, CURLOPT_USERAGENT, "crosstalk/" CT_VERSION);
    curl_easy_setopt(x->curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(x->curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(x->curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(x->curl, CURLOPT_LOW_SPEED_TIME, (long)CT_MIN(seconds, 86400));
    curl_easy_setopt(x->curl, CURLOPT_HEADERFUNCTION, take_header);
    curl_easy_setopt(x->curl, CURLOPT_HEADERDATA, x);
    curl_easy_setopt(x->curl, CURLOPT_WRITEFUNCTION, take_content);
    curl_easy_setopt(x->curl, CURLOPT_WRITEDATA, x);
    curl_easy_setopt(x->curl, CURLOPT_XFERINFOFUNCTION, report);
    curl_easy_setopt(x->curl, CURLOPT_XFERINFODATA, x);
    curl_easy_setopt(x->curl, CURLOPT_NOPROGRESS, 0L);
}

static bool is_web_address(const char *url) {
    return strncasecmp(url, "https://", 8) == 0 || strncasecmp(url, "http://", 7) == 0;
}

/* Whether they are spelled alike up to the path. Two spellings of one place count as two places. */
static bool is_same_origin(const char *url, const char *other) {
    size_t scheme = strcspn(url, ":") + strlen("://"), length = scheme + strcspn(url + scheme, "/");
    return strncasecmp(url, other, length) == 0 && other[length] == '/';
}

/* Returns the address that the answer redirects to, for the caller to free; or NULL. */
static char *ask(exchange *x, const char *url) {
    ct_http_answer *answer = x->answer;
    if (!is_web_address(url)) {
        ct_error_set(x->error, CT_ERROR_INPUT, "%s: is not an http or https address", url);
        return NULL;
    }
    const char *token = is_same_origin(x->request->url, url) ? x->request->token : NULL;
    char *line = token ? ct_format(x->error, "Authorization: Bearer %s", token) : NULL;
    struct curl_slist headers = {.data = line};
    curl_easy_setopt(x->curl, CURLOPT_HTTPHEADER, line ? &headers : NULL);
    curl_easy_setopt(x->curl, CURLOPT_URL, url);
    CURLcode code = curl_easy_perform(x->curl);
    free(line);
    if (code != CURLE_OK)
        snprintf(answer->fault, sizeof answer->fault, "%s", curl_easy_strerror(code));
    char *next = NULL;
    curl_off_t size = -1;
    curl_easy_getinfo(x->curl, CURLINFO_RESPONSE_CODE, &answer->status);
    curl_easy_getinfo(x->curl, CURLINFO_REDIRECT_URL, &next);
    curl_easy_getinfo(x->curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &size);
    if (answer->size < 0 && answer->status == 200)
        answer->size = size;
    /* The store behind a link may refuse HEAD, and the link has told all that is needed. */
    if (next && !x->request->body && x->is_linked && answer->size >= 0)
        answer->status = 200;
    return code == CURLE_OK && next && answer->status != 200 ? ct_copy_string(next, x->error) : NULL;
}

bool ct_http_send(const ct_http_request *request, ct_http_answer *answer, ct_error *error) {
    *answer = (ct_http_answer){.size = -1};
    exchange x = {.curl = curl_easy_init(), .request = request, .answer = answer, .error = error};
    if (!x.curl)
        return ct_fail(error, CT_ERROR_MEMORY, "libcurl cannot start");
    configure(&x);
    char *next = ask(&x, request->url);
    for (int redirects = 0; next && redirects < MAX_REDIRECTS; redirects++) {
        char *url = next;
        next = ask(&x, url);
        free(url);
    }
    if (next)
        snprintf(answer->fault, sizeof answer->fault, "too many redirects");
    free(next);
    curl_easy_cleanup(x.curl);
    return !ct_failed(error);
}
