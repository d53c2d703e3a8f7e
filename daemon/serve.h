/* The methods themselves. They know nothing of sockets, threads or the order of requests. */
#ifndef NIDUS_DAEMON_SERVE_H
#define NIDUS_DAEMON_SERVE_H

#include "daemon/args.h"

/* Whether a read needs no snapshot, so that it can be answered whatever the store is doing. */
bool serve_is_status(const struct method *method);

/* Answers a read, after waiting for a snapshot if it has none. The request stays at STEP_READ if it
 * is on the loop and not short, or if there is no room for its reply: then run it again. */
void serve_read(struct request *request, enum reply_room room);

/* Decodes a write, which moves to STEP_COMMIT, STEP_COMPACT or, if it is refused, STEP_REPLY. */
void serve_prepare(struct request *request);

/* Each answers a list of prepared requests, in order. */
void serve_commits(struct link *requests);
void serve_compactions(struct link *requests);

/* ---- For serve_read ---- */

enum served {
    SERVED, /* with a result, or with the request's failure set */
    NOT_SHORT
};

enum served serve_info(struct request *request, const struct args *args);
enum served serve_health(struct request *request, const struct args *args);
enum served serve_auth(struct request *request, const struct args *args);
enum served serve_metrics(struct request *request, const struct args *args);
enum served serve_stats(struct request *request, const struct args *args);
enum served serve_get(struct request *request, const struct args *args);
enum served serve_scan(struct request *request, const struct args *args);
enum served serve_search(struct request *request, const struct args *args);
enum served serve_search_many(struct request *request, const struct args *args);

#endif
