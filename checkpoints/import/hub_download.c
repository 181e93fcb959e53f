/* One file of the hub into the cache: resumed, verified, and under the lock that the hub's own client takes.
 */
#include "checkpoints/import/hub.h"

#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/evp.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

enum { SHA1_DIGITS = 40, SHA256_DIGITS = 64, MAX_ATTEMPTS = 8, SMALL_FILE_SIZE = 1 << 20 };
#define MAX_FILE_SIZE ((int64_t)64 << 30)

typedef struct {
    ct_hub *hub;
    const char *file, *url, *blob, *partial;
    ct_http_answer head;
} download;

static bool cannot_write(const ct_hub *hub, const char *path) {
    return ct_fail(hub->error, CT_ERROR_IO, "%s: cannot write: %s; HF_HOME moves the cache", path,
                   strerror(errno));
}

static bool make_folder_of(const ct_hub *hub, const char *path) {
    char *folder = ct_path_folder(path, hub->error);
    bool ok = folder && ct_make_folders(folder, hub->error);
    free(folder);
    return ok;
}

/* A large file's ETag is its SHA-256. A small one's is Git's name for it: a SHA-1 that also covers its size.
 */
static bool matches_etag(FILE *stream, int64_t size, const char *etag) {
    bool is_git = ct_hub_is_hash(etag, SHA1_DIGITS);
    EVP_MD_CTX *hash = EVP_MD_CTX_new();
    char block[1 << 16];
    size_t count = is_git ? (size_t)snprintf(block, sizeof block, "blob %" PRId64, size) + 1 : 0;
    bool ok = hash && EVP_DigestInit_ex(hash, is_git ? EVP_sha1() : EVP_sha256(), NULL) &&
              EVP_DigestUpdate(hash, block, count) && fseek(stream, 0, SEEK_SET) == 0;
    while (ok && !feof(stream) && !ferror(stream))
        ok = EVP_DigestUpdate(hash, block, fread(block, 1, sizeof block, stream));
    unsigned char digest[EVP_MAX_MD_SIZE];
    unsigned digest_size = 0;
    ok = ok && EVP_DigestFinal_ex(hash, digest, &digest_size);
    EVP_MD_CTX_free(hash);
    for (size_t i = 0; i < digest_size; i++)
        snprintf(block + 2 * i, 3, "%02x", digest[i]);
    return ok && strcmp(block, etag) == 0;
}

static int64_t bytes_in(const download *d, FILE *stream) {
    if (fflush(stream) != 0 || fseek(stream, 0, SEEK_END) != 0)
        cannot_write(d->hub, d->partial);
    return ftell(stream);
}

/* Asks again for as long as each attempt brings more. */
static bool receive_rest(download *d, FILE *stream) {
    ct_hub *hub = d->hub;
    int64_t size = d->head.size;
    ct_http_request request = {d->url,
                               hub->token,
                               stream,
                               bytes_in(d, stream),
                               size < 0 ? MAX_FILE_SIZE : size,
                               size < SMALL_FILE_SIZE ? NULL : hub->progress};
    ct_http_answer answer = {.status = 200};
    ct_progress_begin(request.progress, "download", (double)request.start, (double)size);
    for (int attempt = 0; attempt < MAX_ATTEMPTS && (size < 0 || request.start < size); attempt++) {
        int64_t before = request.start;
        bool sent = ct_http_send(&request, &answer, hub->error);
        request.start = bytes_in(d, stream);
        if (!sent || ct_http_succeeded(&answer) || request.start == before)
            break;
    }
    ct_progress_end(request.progress);
    return !ct_failed(hub->error) && (ct_http_succeeded(&answer) || ct_hub_refuse(hub, d->file, &answer));
}

/* False, without a failure, if it is all there and wrong; it is then emptied. */
static bool receive_and_verify(download *d, FILE *stream) {
    if (!receive_rest(d, stream))
        return false;
    int64_t size = bytes_in(d, stream);
    bool has_hash = ct_hub_is_hash(d->head.etag, SHA1_DIGITS) || ct_hub_is_hash(d->head.etag, SHA256_DIGITS);
    if (!has_hash)
        ct_warn("%s:%s: the server gives no hash, so only the size is checked", d->hub->name, d->file);
    if ((d->head.size < 0 || size == d->head.size) && (!has_hash || matches_etag(stream, size, d->head.etag)))
        return true;
    if (ftruncate(fileno(stream), 0) != 0)
        cannot_write(d->hub, d->partial);
    return false;
}

static bool make_blob(download *d) {
    FILE *stream = fopen(d->partial, "a+be");
    if (!stream)
        return cannot_write(d->hub, d->partial);
    bool resumes = bytes_in(d, stream) > 0;
    if (d->head.size >= SMALL_FILE_SIZE)
        ct_note("%s %s of %s (%.0f MB)", resumes ? "resuming" : "downloading", d->file, d->hub->name,
                (double)d->head.size / 1e6);
    bool whole = receive_and_verify(d, stream);
    if (!whole && resumes && !ct_failed(d->hub->error)) /* the fault may lie in the part that was there */
        whole = receive_and_verify(d, stream);
    if (!whole)
        ct_error_set(d->hub->error, CT_ERROR_IO,
                     "%s:%s: what arrived does not match the hub's checksum, and was discarded; try again",
                     d->hub->name, d->file);
    if (whole && (fdatasync(fileno(stream)) != 0 || rename(d->partial, d->blob) != 0))
        cannot_write(d->hub, d->blob);
    fclose(stream);
    return !ct_failed(d->hub->error);
}

/* Where the file system has no links, the snapshot takes the file itself. */
static bool link_snapshot(const download *d, const char *path) {
    const char *target = ct_hub_format(d->hub, "../../blobs/%s", d->head.etag);
    for (const char *slash = strchr(d->file, '/'); slash; slash = strchr(slash + 1, '/'))
        target = ct_hub_format(d->hub, "../%s", target);
    unlink(path); /* a link whose blob was removed */
    return symlink(target, path) == 0 || rename(d->blob, path) == 0 || cannot_write(d->hub, path);
}

static int take_lock(const download *d) {
    const char *path = ct_hub_format(d->hub, "%s/%s.lock", d->hub->locks, d->head.etag);
    int lock = make_folder_of(d->hub, path) ? open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0664) : -1;
    if (lock < 0) {
        cannot_write(d->hub, path);
    } else if (flock(lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        ct_note("waiting for another process, which is downloading %s", d->file);
        if (flock(lock, LOCK_EX) != 0)
            cannot_write(d->hub, path);
    }
    return lock;
}

bool ct_hub_download(ct_hub *hub, const char *commit, const char *file) {
    const char *path = ct_hub_format(hub, "%s/snapshots/%s/%s", hub->folder, commit, file);
    if (ct_path_exists(path))
        return true;
    download d = {hub, file,
                  .url = ct_hub_format(hub, "%s/%s/resolve/%s/%s", hub->endpoint, hub->name, commit, file)};
    if (!ct_http_send(&(ct_http_request){.url = d.url, .token = hub->token}, &d.head, hub->error))
        return false;
    if (!ct_http_succeeded(&d.head))
        return ct_hub_refuse(hub, file, &d.head);
    if (!ct_hub_is_plain_path(d.head.etag) || strchr(d.head.etag, '/'))
        return ct_fail(hub->error, CT_ERROR_INPUT, "%s: comes without a usable ETag; check HF_ENDPOINT",
                       d.url);
    if (d.head.size > MAX_FILE_SIZE)
        return ct_fail(hub->error, CT_ERROR_LIMIT, "%s:%s: is over the limit of 64 GiB", hub->name, file);
    d.blob = ct_hub_format(hub, "%s/blobs/%s", hub->folder, d.head.etag);
    d.partial = ct_hub_format(hub, "%s.incomplete", d.blob);
    int lock = take_lock(&d);
    if (!ct_failed(hub->error) && !ct_path_exists(path) && make_folder_of(hub, d.blob) &&
        make_folder_of(hub, path) && (ct_path_exists(d.blob) || make_blob(&d)))
        link_snapshot(&d, path);
    if (lock >= 0)
        close(lock);
    return !ct_failed(hub->error);
}
