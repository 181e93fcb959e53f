#include "tests/checkpoints/mock_hub.h"

#include "base/file.h"

#include <arpa/inet.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    int listener, port;
    void (*answer)(int client, const char *request);
} server;

static void answer_as_hub(int client, const char *request);
static void answer_as_store(int client, const char *request);

static mock_hub hub;
static server front = {.answer = answer_as_hub}, store = {.answer = answer_as_store};

static void reply(int client, const char *request, int status, const char *headers, const char *body,
                  size_t size, size_t sent) {
    char head[1024];
    int length =
        snprintf(head, sizeof head, "HTTP/1.1 %d X\r\nConnection: close\r\nContent-Length: %zu\r\n%s\r\n",
                 status, size, headers);
    send(client, head, (size_t)length, MSG_NOSIGNAL);
    if (strncmp(request, "GET", 3) == 0)
        send(client, body, sent, MSG_NOSIGNAL);
}

static void reply_text(int client, const char *request, int status, const char *headers, const char *text) {
    reply(client, request, status, headers, text, strlen(text), strlen(text));
}

static void answer_as_store(int client, const char *request) {
    hub.store_requests_with_token += strcasestr(request, "authorization") != NULL;
    if (hub.answers_left == 0)
        return;
    hub.answers_left--;
    const char *range = hub.ignores_ranges ? NULL : strstr(request, "Range: bytes=");
    size_t start = range ? strtoul(range + strlen("Range: bytes="), NULL, 10) : 0,
           size = hub.weights_size - start;
    size_t sent = hub.cut_after > 0 ? CT_MIN(size, hub.cut_after) : size;
    char headers[128] = "ETag: \"the store's own\"\r\n";
    if (range)
        snprintf(headers, sizeof headers, "Content-Range: bytes %zu-%zu/%zu\r\n", start, hub.weights_size - 1,
                 hub.weights_size);
    hub.weights_sent += sent;
    reply(client, request, range ? 206 : 200, headers, hub.weights + start, size, sent);
}

static void answer_for_file(int client, const char *request, const char *name) {
    char headers[512];
    if (hub.token && !strstr(request, hub.token)) {
        reply_text(client, request, 401, "", "gated");
    } else if (strncmp(name, hub.weights_name, strlen(hub.weights_name)) == 0) {
        snprintf(headers, sizeof headers,
                 "Location: http://127.0.0.1:%d/blob\r\nX-Linked-Etag: \"%s\"\r\nX-Linked-Size: %zu\r\n",
                 store.port, hub.etag, hub.weights_size);
        reply_text(client, request, 302, headers, "moved");
    } else if (strncmp(name, "config.json ", strlen("config.json ")) == 0) {
        reply_text(client, request, 307, "Location: /owner/model/resolve/" MOCK_COMMIT "/cached\r\n",
                   "moved");
    } else if (strncmp(name, "cached ", strlen("cached ")) == 0) {
        reply_text(client, request, 200, "ETag: W/\"" MOCK_CONFIG_ETAG "\"\r\n", MOCK_CONFIG);
    } else {
        reply_text(client, request, 404, "", "no such file");
    }
}

static void answer_as_hub(int client, const char *request) {
    static const char files[] = " /owner/model/resolve/" MOCK_COMMIT "/";
    char listing[512];
    hub.requests++;
    hub.requests_with_token += strstr(request, "Authorization: Bearer ") != NULL;
    snprintf(listing, sizeof listing,
             "{\"sha\": \"" MOCK_COMMIT
             "\", \"siblings\": [{\"rfilename\": \"README.md\"}, {\"rfilename\": \"%s\"}, "
             "{\"rfilename\": \"config.json\"}, {\"rfilename\": \"%s\"}]}",
             hub.weights_name, hub.other_name ? hub.other_name : ".gitattributes");
    if (hub.is_down)
        return;
    if (strstr(request, " /api/models/owner/model/revision/"))
        reply_text(client, request, 200, "", listing);
    else if (strstr(request, files))
        answer_for_file(client, request, strstr(request, files) + strlen(files));
    else
        reply_text(client, request, 404, "", "no such repository");
}

static void *serve(void *user) {
    const server *self = user;
    for (int client; (client = accept4(self->listener, NULL, NULL, SOCK_CLOEXEC)) >= 0; close(client)) {
        char request[4096] = "";
        size_t size = 0;
        for (ssize_t count = 1; count > 0 && !strstr(request, "\r\n\r\n"); size += (size_t)count)
            count = recv(client, request + size, sizeof request - 1 - size, 0);
        self->answer(client, request);
    }
    return NULL;
}

static void start(server *self) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    self->listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(self->listener, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(self->listener, (struct sockaddr *)&address, &size), 0);
    assert_int_equal(listen(self->listener, 8), 0);
    self->port = ntohs(address.sin_port);
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, serve, self), 0);
    pthread_detach(thread);
}

mock_hub *mock_hub_serve(const char *home, const char *weights_path) {
    static const char *const variables[] = {
        "HF_HUB_CACHE", "HUGGINGFACE_HUB_CACHE",  "HF_ASSETS_CACHE", "HF_HUB_OFFLINE",
        "HF_TOKEN",     "HUGGING_FACE_HUB_TOKEN", "HF_TOKEN_PATH",   "HF_HUB_DISABLE_IMPLICIT_TOKEN"};
    if (front.port == 0) {
        start(&front);
        start(&store);
    }
    for (size_t i = 0; i < CT_COUNT(variables); i++)
        unsetenv(variables[i]);
    setenv("HF_ENDPOINT", test_format("http://127.0.0.1:%d/", front.port), true);
    setenv("HF_HOME", test_path(home), true);
    setenv("no_proxy", "127.0.0.1", true);

    ct_error error = {0};
    free((void *)hub.weights);
    hub = (mock_hub){.weights_name = "model.safetensors", .answers_left = -1};
    hub.etag = test_format("%.64s", test_shell("sha256sum '%s'", weights_path).out);
    hub.weights = ct_read_file(weights_path, &hub.weights_size, &error);
    assert_ok(&error);
    return &hub;
}
