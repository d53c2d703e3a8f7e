/* Carries out prepared writes, and packs their replies. */
#include "daemon/serve.h"

enum { MOST_IN_GROUP = 4096 };

/* serve_prepare has reckoned with the size of each of these. */
static void pack_result(struct reply *reply, const nidus_op *op, uint64_t seq)
{
    switch (op->kind) {
    case NIDUS_CREATE:
    case NIDUS_DROP:
        reply_map(reply, 2);
        reply_put_bool(reply, op->kind == NIDUS_CREATE ? "created" : "dropped", op->count != 0);
        break;
    case NIDUS_RENAME:
    case NIDUS_SET_META:
    case NIDUS_CONFIGURE:
        reply_map(reply, 1);
        break;
    case NIDUS_UPSERT:
        reply_map(reply, 4);
        reply_put_unsigned(reply, "count", op->count);
        reply_put_unsigned(reply, "replaced", op->replaced);
        reply_text(reply, "ids");
        reply_list(reply, op->length);
        for (size_t i = 0; i < op->length; i++)
            reply_id(reply, &op->records[i].id);
        break;
    default:
        reply_map(reply, 2);
        reply_put_unsigned(reply, "count", op->count);
        break;
    }
    reply_put_unsigned(reply, "seq", seq);
}

static void pack_commit(struct request *request)
{
    const nidus_commit *commit = &request->commit;
    struct reply *reply = &request->reply;
    reply_begin(reply, request->msgid, ROOM_GRANTED);
    if (request->method->id == METHOD_BATCH) {
        reply_map(reply, 2);
        reply_put_unsigned(reply, "seq", commit->seq);
        reply_text(reply, "results");
        reply_list(reply, commit->length);
    }
    for (size_t i = 0; i < commit->length; i++)
        pack_result(reply, &commit->ops[i], commit->seq);

    /* Any other code would tell the client that nothing was written. */
    if (!reply_is_sound(reply))
        failure_set(&request->failure, PROTO_IO, NULL,
                    "the write was committed, but there is no memory for its reply");
}

static void answer_commit(struct request *request)
{
    const nidus_commit *commit = &request->commit;
    const bool blames_op =
        request->method->id == METHOD_BATCH && commit->failed_op < commit->length;
    const struct place *place = PLACE_ITEM(PLACE_FIELD(NULL, "ops"), commit->failed_op);
    if (commit->error.code == NIDUS_OK)
        pack_commit(request);
    else
        failure_from_engine(&request->failure, blames_op ? place : NULL, &commit->error);
    request_conclude(request);
}

static void answer_with_seq(struct request *request, uint64_t seq)
{
    reply_begin(&request->reply, request->msgid, ROOM_NONE);
    reply_map(&request->reply, 1);
    reply_put_unsigned(&request->reply, "seq", seq);
    request_conclude(request);
}

static void flush(struct request *request)
{
    uint64_t seq = 0;
    nidus_error err;
    if (nidus_flush(request->service->store, &seq, &err) != NIDUS_OK)
        failure_from_engine(&request->failure, NULL, &err);
    answer_with_seq(request, seq);
}

static bool is_flush(struct link *link)
{
    return REQUEST_OF(link)->method->id == METHOD_FLUSH;
}

/* Commits with one sync the requests from `first` up to a flush, and returns where it stopped. */
static struct link *commit_group(struct link *first, const struct link *end)
{
    nidus_commit *commits[MOST_IN_GROUP];
    size_t count = 0;
    struct link *stop = first;
    do {
        commits[count++] = &REQUEST_OF(stop)->commit;
        stop = stop->next;
    } while (stop != end && count < MOST_IN_GROUP && !is_flush(stop));

    nidus_write(REQUEST_OF(first)->service->store, commits, count);
    for (struct link *link = first; link != stop; link = link->next)
        answer_commit(REQUEST_OF(link));
    return stop;
}

void serve_commits(struct link *requests)
{
    for (struct link *link = requests->next; link != requests;) {
        if (is_flush(link)) {
            flush(REQUEST_OF(link));
            link = link->next;
        } else {
            link = commit_group(link, requests);
        }
    }
}

void serve_compactions(struct link *requests)
{
    for (struct link *link = requests->next; link != requests; link = link->next) {
        struct request *request = REQUEST_OF(link);
        nidus_error err;
        if (nidus_compact(request->service->store, request->collection, &err) != NIDUS_OK)
            failure_from_engine(&request->failure, NULL, &err);
        nidus_status status = {0};
        nidus_get_status(request->service->store, &status);
        answer_with_seq(request, status.seq);
    }
}
