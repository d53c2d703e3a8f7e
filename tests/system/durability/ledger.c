#include "system/durability/ledger.h"

#include "system/daemon/notation.h"

#include <poll.h>

enum { GROUP = 8, DELETE_AHEAD = 3, WINDOW = 12, QUERY_K = 1000 };

static const struct book {
    const char *name;
    uint32_t groups;
} books[] = {{"left", 23}, {"right", 7}};

static struct run group_of(const struct book *book, uint32_t group, uint32_t version)
{
    return (struct run){book->name, group % book->groups * GROUP, GROUP, version};
}

/* Zero for a record that does not exist. */
static uint32_t version_at(const struct book *book, uint32_t id, uint32_t seq)
{
    for (; seq > 0; seq--) {
        if ((seq + DELETE_AHEAD) % book->groups == id / GROUP)
            return 0;
        if (seq % book->groups == id / GROUP)
            return seq;
    }
    return 0;
}

static void send_batch(struct ledger *ledger)
{
    const uint32_t seq = ++ledger->sent;
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, NULL, "ops");
    msgpack_pack_array(&packer, 2 * LENGTH(books));
    for (size_t i = 0; i < LENGTH(books); i++) {
        msgpack_pack_array(&packer, 2);
        notation_pack(&args, "upsert");
        pack_upsert(&args, group_of(&books[i], seq, seq));
        msgpack_pack_array(&packer, 2);
        notation_pack(&args, "delete");
        pack_delete(&args, group_of(&books[i], seq + DELETE_AHEAD, 0));
    }
    rpc_send(&ledger->writer.rpc, "batch", args.data, args.size);
    msgpack_sbuffer_destroy(&args);
    ledger->unanswered++;
}

static void note_reply(struct ledger *ledger, const struct rpc_reply *reply)
{
    require_done(reply->error);
    const uint32_t seq = (uint32_t)field(&reply->result, "seq")->via.u64;
    if (seq > ledger->acknowledged)
        ledger->acknowledged = seq;
    ledger->unanswered--;
}

static void keep_compacting(struct ledger *ledger)
{
    if (poll(&(struct pollfd){.fd = ledger->compactor.fd, .events = POLLIN}, 1, 0) <= 0)
        return;
    const struct rpc_reply reply = receive(&ledger->compactor);
    require_done(reply.error);
    ledger->compactions++;
    post(&ledger->compactor, "compact", "");
}

void ledger_advance(struct ledger *ledger)
{
    if (ledger->unanswered > 0) {
        const struct rpc_reply reply = receive(&ledger->writer.rpc);
        note_reply(ledger, &reply);
    }
    keep_compacting(ledger);
    while (ledger->unanswered < WINDOW)
        send_batch(ledger);
}

uint32_t ledger_start(struct ledger *ledger, const char *dir, const char *fsync)
{
    ledger->writer = start_with(FLAGS("--dir", dir, "--fsync", fsync));
    ledger->compactor = rpc_open(ledger->writer.daemon.socket);
    const uint32_t seq = ledger->sent = (uint32_t)figure(&ledger->writer.rpc, "info", "", "seq");
    ledger->unanswered = 0;
    if (seq > 0)
        REQUIRE(ledger_check(&ledger->writer.rpc) == seq, "info and search disagree");
    post(&ledger->compactor, "compact", "");
    do
        ledger_advance(ledger);
    while (ledger->acknowledged == 0);
    return seq;
}

void ledger_kill(struct ledger *ledger)
{
    daemon_kill(&ledger->writer.daemon);
    for (struct rpc_reply reply; rpc_receive(&ledger->writer.rpc, &reply);)
        note_reply(ledger, &reply);
    rpc_close(&ledger->writer.rpc);
    rpc_close(&ledger->compactor);
}

static void check_book(const struct book *book, msgpack_object_array hits, uint32_t seq)
{
    uint32_t expected = 0;
    for (uint32_t id = 0; id < book->groups * GROUP; id++)
        expected += record_has_vector(id) && version_at(book, id, seq) != 0;
    REQUIRE(hits.size == expected, "%s has %u vectors at commit %u, not %u", book->name, hits.size,
            seq, expected);
    for (uint32_t i = 0; i < hits.size; i++) {
        const uint32_t id = (uint32_t)field(&hits.ptr[i], "id")->via.u64;
        check_sent_record(&hits.ptr[i], book->name, version_at(book, id, seq));
    }
}

uint32_t ledger_check(struct rpc *rpc)
{
    const struct content query = content_of("query", 0, 0);
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, NULL, "queries");
    msgpack_pack_array(&packer, LENGTH(books));
    for (size_t i = 0; i < LENGTH(books); i++) {
        msgpack_pack_map(&packer, 4);
        notation_pack(&args,
                      text_of("collection: %s, k: %d, include: [attrs, text, vector], vector",
                              books[i].name, QUERY_K));
        msgpack_pack_bin_with_body(&packer, query.vector, sizeof query.vector);
    }
    const struct rpc_reply reply = call_packed(rpc, "search_many", &args);
    require_done(reply.error);

    const msgpack_object *results = field(&reply.result, "results")->via.array.ptr;
    const uint32_t seq = (uint32_t)field(&results[0], "seq")->via.u64;
    for (size_t i = 0; i < LENGTH(books); i++)
        check_book(&books[i], field(&results[i], "hits")->via.array, seq);
    return seq;
}
