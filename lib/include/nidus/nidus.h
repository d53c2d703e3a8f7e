/* libnidus: an embeddable search engine over one directory.
 *
 * Promises
 *  - A commit is applied whole or not at all, and is on disk when nidus_write returns.
 *  - One process writes. Any number of others open the same directory read-only, take no
 *    lock, and see each commit as soon as nidus_write has returned it.
 *  - A snapshot never changes, and never delays a writer.
 *  - Damaged bytes give NIDUS_CORRUPT, never a wrong answer.
 *  - Every call is safe from any thread. None prints, exits or installs a signal handler.
 *
 * Caveats
 *  - The directory must be on a local file system: readers depend on shared mappings.
 *  - A store runs background threads, so it cannot be used in the child of a fork. If a writer
 *    ends without nidus_close, such a child keeps its lock until it exits or calls exec.
 *  - A snapshot keeps its files' disk space in use, so do not hold one for long.
 *  - Truncating a file of an open store, or a device error under one, raises SIGBUS.
 *  - A write past RLIMIT_FSIZE raises SIGXFSZ. Ignore that signal to get NIDUS_NO_SPACE.
 *
 * Conventions
 *  - A call that can fail returns NIDUS_OK or a code, and then fills its nidus_error.
 *  - Structs here only carry arguments and results. Start each from zero, which stands for
 *    "absent" or "the default"; later versions give their `reserved` words a meaning, so one that
 *    is not zero is NIDUS_INVALID.
 *  - Arguments are borrowed for the length of the call. Bytes in a result belong to the
 *    snapshot that they came from, and last until it is released. Only a vector of an int8
 *    collection lasts no longer than the visit, or than the results that hold it.
 *  - Attributes, meta and filters are MessagePack maps.
 *  - Later versions may raise a limit, and add to any enumeration or list of names. Treat a code
 *    that you do not know as NIDUS_IO, size no buffer for a result by a limit, and set no bit that
 *    has no name.
 */
#ifndef NIDUS_NIDUS_H
#define NIDUS_NIDUS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NIDUS_API __attribute__((visibility("default")))

enum nidus_limit {
    NIDUS_MAX_DIM = 16384,
    NIDUS_MAX_ID_BYTES = 1024,
    NIDUS_MAX_NAME_BYTES = 255,
    NIDUS_MAX_RECORD_BYTES = 48 << 20,
    NIDUS_MAX_TEXT_BYTES = 16 << 20,
    NIDUS_MAX_ATTRS_BYTES = 1 << 20, /* a collection's meta too */
    NIDUS_MAX_ATTRS_DEPTH = 16,
    NIDUS_MAX_COMMIT_BYTES = 1 << 30, /* once updates and filters are resolved into records */
    NIDUS_MAX_CHUNKS = 65536,
    NIDUS_MAX_QUERY_TEXT_BYTES = 64 << 10,
    NIDUS_MAX_K = 10000,
    NIDUS_MAX_OFFSET = 100000,
    NIDUS_MAX_LEG_DEPTH = NIDUS_MAX_K + NIDUS_MAX_OFFSET,
    NIDUS_MAX_K1 = 1000,
    NIDUS_LANGUAGE_BYTES = 16,
    NIDUS_MIN_M = 2,
    NIDUS_MAX_M = 256,
    NIDUS_MAX_EF = 100000,   /* ef_construction too */
    NIDUS_MAX_LISTS = 65536, /* probes too */
    NIDUS_MAX_TRAINING_SAMPLE = INT32_MAX,
    NIDUS_MAX_FILTER_TESTS = 1024,
    NIDUS_MAX_FILTER_VALUES = 100000,
    NIDUS_MAX_PATTERN_BYTES = 1024,
    NIDUS_GENERATED_ID_BYTES = 36
};

/* ---- Errors ---- */

/* The numbers never change, and are not those of the client library. */
enum nidus_code {
    NIDUS_OK = 0,
    NIDUS_INVALID = 1,
    NIDUS_NOT_FOUND = 2,
    NIDUS_CONFLICT = 3,
    NIDUS_READ_ONLY = 4,
    NIDUS_TOO_LARGE = 5,
    NIDUS_BUSY = 6,
    NIDUS_TIMEOUT = 7,
    NIDUS_NO_SPACE = 8, /* disk or memory; nothing was written */
    NIDUS_CORRUPT = 9,
    NIDUS_IO = 10,    /* for a write, the outcome is unknown */
    NIDUS_LOCKED = 11 /* another writer has the directory; the message gives its pid */
};

typedef struct nidus_error {
    int code;
    char message[508]; /* UTF-8 without control characters or paths */
} nidus_error;

/* The protocol's name for a code, such as "not_found". The string is static. */
NIDUS_API const char *nidus_code_name(int code);

/* The library's version, such as "0.1.0". The string is static. */
NIDUS_API const char *nidus_version(void);

/* ---- Records ---- */

/* Bytes that need no terminator. A NULL `data` means absent; "" is present and empty. */
typedef struct nidus_bytes {
    const void *data;
    size_t size;
} nidus_bytes;

/* An id's type only decides how it is shown: 7 and "7" are one record. */
enum nidus_id_type { NIDUS_ID_STRING, NIDUS_ID_BINARY, NIDUS_ID_INTEGER };

typedef struct nidus_id {
    nidus_bytes key; /* an integer's key is its decimal digits */
    int type;
} nidus_id;

/* Little-endian float32 at any alignment. Under hamming it is packed bits, the first in the top
 * bit of a byte, unless `unpacked` says that it is one float32, 0 or 1, for each bit. */
typedef struct nidus_vector {
    nidus_bytes bytes;
    bool unpacked;
} nidus_vector;

enum nidus_field {
    NIDUS_FIELD_ATTRS = 1,
    NIDUS_FIELD_TEXT = 2,
    NIDUS_FIELD_VECTOR = 4, /* or the chunks that stand in its place */
    NIDUS_FIELD_ALL = 7
};

/* Bytes of a text, from and to the boundary of a character. */
typedef struct nidus_range {
    uint32_t start;
    uint32_t length;
} nidus_range;

/* A passage of a record's text, and its embedding. */
typedef struct nidus_chunk {
    nidus_range range;
    nidus_vector vector;
} nidus_chunk;

typedef struct nidus_record {
    nidus_id id;
    nidus_vector vector;
    nidus_bytes text;
    nidus_bytes attrs;
    nidus_bytes unset;         /* NIDUS_UPDATE: a MessagePack list of attribute names to remove */
    unsigned remove;           /* NIDUS_UPDATE: nidus_field bits to remove */
    const nidus_chunk *chunks; /* in place of `vector`; NULL if absent */
    size_t chunk_count;
    uint64_t reserved[4];
} nidus_record;

/* Writes a random UUID, without a terminator, for a record that has no id of its own. */
NIDUS_API int nidus_generate_id(char id[NIDUS_GENERATED_ID_BYTES], nidus_error *err);

/* ---- Collections ---- */

enum nidus_metric { NIDUS_COSINE = 1, NIDUS_DOT, NIDUS_EUCLIDEAN, NIDUS_MANHATTAN, NIDUS_HAMMING };
enum nidus_index { NIDUS_INDEX_AUTO = 1, NIDUS_INDEX_FLAT, NIDUS_INDEX_HNSW, NIDUS_INDEX_IVF };
enum nidus_storage { NIDUS_STORAGE_F32 = 1, NIDUS_STORAGE_INT8 };
enum nidus_codes { NIDUS_CODES_SQ4 = 1, NIDUS_CODES_BINARY, NIDUS_CODES_PQ };

typedef struct nidus_settings {
    uint32_t dim; /* 0 until the first vector */
    int metric;   /* NIDUS_COSINE by default */
    int storage;  /* NIDUS_STORAGE_F32 by default; int8 is not for manhattan or hamming */
    int index;    /* NIDUS_INDEX_AUTO by default */

    /* For NIDUS_INDEX_HNSW only. */
    uint32_t m;               /* links for each node, and twice as many in the bottom layer */
    uint32_t ef_construction; /* the width of the walk that finds them */
    uint32_t ef;              /* for searches that give neither `ef` nor `recall` */

    /* For NIDUS_INDEX_IVF only. Those left at zero are chosen from the rows and their dimension. */
    uint32_t lists;
    uint32_t probes; /* for searches that give neither `probes` nor `recall` */
    uint32_t training_sample;
    int codes;
    uint32_t pq_subvectors;

    /* For either. */
    bool has_seed;
    uint64_t seed;

    /* For keyword search. */
    char language[NIDUS_LANGUAGE_BYTES]; /* a Snowball language or "none"; "english" by default */
    bool has_k1;
    bool has_b;
    double k1; /* 1.2 by default */
    double b;  /* 0.75 by default */
    uint64_t reserved[12];
} nidus_settings;

typedef struct nidus_collection {
    nidus_bytes name;
    nidus_settings settings;
    nidus_bytes meta;
    uint64_t count;     /* live records */
    uint64_t vectors;   /* live vectors */
    uint64_t unindexed; /* live vectors in the log or without their index; texts to be redone */
    uint64_t deleted;   /* dead records that still take up space */
    uint64_t bytes;     /* on disk */
    uint64_t reserved[4];
} nidus_collection;

/* ---- Memory ---- */

/* Bounds what all the stores of this process allocate, mapped files aside. Writers checkpoint
 * sooner, and large work moves to nameless files: in the store, or for a reader in $TMPDIR or
 * /var/tmp. What still does not fit is NIDUS_NO_SPACE. Call it before any
 * store is opened, or after all are closed. 0 is no bound. */
NIDUS_API void nidus_memory_limit(uint64_t bytes);

/* Counts the caller's own memory, such as its buffers for requests, against that bound if it fits
 * or `anyway`, and says whether it did. Give back as much as was taken. Neither call allocates. */
NIDUS_API bool nidus_memory_take(size_t bytes, bool anyway);
NIDUS_API void nidus_memory_give(size_t bytes);

/* ---- Opening ---- */

typedef struct nidus_store nidus_store;

enum nidus_log_level { NIDUS_LOG_ERROR, NIDUS_LOG_WARNING, NIDUS_LOG_INFO, NIDUS_LOG_DEBUG };

/* Receives one line, escaped like an error's message, possibly on a background thread. */
typedef void (*nidus_log_fn)(void *context, int level, const char *message);

typedef struct nidus_options {
    const char *dir;      /* a writer creates it; a reader may open it before it exists */
    bool memory;          /* in place of `dir`: keep nothing on disk */
    bool read_only;       /* follow another process's store */
    bool defer_sync;      /* return from nidus_write before the sync, which lags a second at most */
    uint32_t threads;     /* how many may work on one search; by default one for each core */
    uint32_t dim;         /* pins one dimension for the whole store, for good */
    double compact_ratio; /* rewrite a file when this share is dead: 0.5; negative for never */
    nidus_log_fn log;
    void *log_context;
    uint64_t reserved[8];
} nidus_options;

/* Opens a store; the caller closes it. A damaged store opens, and answers NIDUS_CORRUPT. */
NIDUS_API int nidus_open(const nidus_options *options, nidus_store **out, nidus_error *err);

/* Syncs, stops background work and frees the store, even when it reports a failure. Every other
 * call must have returned, and every snapshot been released. NULL is allowed. */
NIDUS_API int nidus_close(nidus_store *store, nidus_error *err);

/* Stops merging for good, so that a nidus_compact soon returns NIDUS_BUSY and the store can be
 * closed. Reads and writes still work. */
NIDUS_API void nidus_prepare_close(nidus_store *store);

enum nidus_trouble {
    NIDUS_TROUBLE_SYNC = 1,        /* a sync failed: writes are refused until a restart */
    NIDUS_TROUBLE_DAMAGE = 2,      /* stored bytes failed their check */
    NIDUS_TROUBLE_SPACE = 4,       /* the disk is full */
    NIDUS_TROUBLE_FOLLOW = 8,      /* a reader cannot load the latest commits */
    NIDUS_TROUBLE_BACKGROUND = 16, /* the last checkpoint or merge failed */
    NIDUS_TROUBLE_MEMORY = 32,     /* 90 % of nidus_memory_limit is in use */
};

typedef struct nidus_status {
    const char *kernels; /* "scalar", "avx2", "avx512" or "neon"; static */
    unsigned troubles;   /* nidus_trouble bits */
    bool has_work;       /* a checkpoint or a merge is running, or is about to */
    uint64_t seq;        /* the last acknowledged commit */
    uint64_t lag;        /* the acknowledged commits that a reader has not yet loaded */
    uint64_t memory_limit;
    uint64_t memory_bytes; /* counted only under a limit */
    uint64_t collections;
    uint64_t segments;
    uint64_t segment_bytes;
    uint64_t log_bytes;
    uint64_t commits; /* this and the rest count from nidus_open */
    uint64_t syncs;   /* of the log */
    uint64_t sync_nanoseconds;
    uint64_t checkpoints;
    uint64_t merges;
    uint64_t reserved[8];
} nidus_status;

/* Never waits, and works on a damaged store. */
NIDUS_API void nidus_get_status(nidus_store *store, nidus_status *out);

/* ---- Writing ---- */

enum nidus_op_kind {
    NIDUS_CREATE = 1,   /* settings; count is 1 if it was created */
    NIDUS_DROP,         /* count is 1 if there was one */
    NIDUS_RENAME,       /* to, replace */
    NIDUS_CLEAR,        /* count */
    NIDUS_SET_META,     /* meta */
    NIDUS_UPSERT,       /* records; count, replaced */
    NIDUS_UPDATE,       /* records; count */
    NIDUS_DELETE,       /* ids; count */
    NIDUS_DELETE_WHERE, /* filter; count */
    NIDUS_CONFIGURE     /* settings: an `index` with all that goes with it; `language`, `k1`, `b` */
};

typedef struct nidus_op {
    int kind;
    bool replace;
    nidus_bytes collection;
    const nidus_settings *settings;
    nidus_bytes to;
    nidus_bytes meta;
    const nidus_record *records;
    const nidus_id *ids;
    size_t length; /* of `records` or `ids` */
    nidus_bytes filter;
    uint64_t count;    /* result */
    uint64_t replaced; /* result: records that took the place of one with the same id */
    uint64_t reserved[4];
} nidus_op;

/* Operations that are applied together or not at all. Each sees those before it. */
typedef struct nidus_commit {
    nidus_op *ops;
    size_t length;
    uint64_t seq;      /* result: the commit's number */
    size_t failed_op;  /* result: which op `error` is about, or `length` for none in particular */
    nidus_error error; /* result: its code is NIDUS_OK on success */
    uint64_t reserved[4];
} nidus_commit;

/* Applies the commits in order, with one sync for all of them. A refused commit cancels no
 * other. Returns the code of the first that failed. */
NIDUS_API int nidus_write(nidus_store *store, nidus_commit *const *commits, size_t count);

/* Returns when every earlier commit is on disk, with the number of the last. */
NIDUS_API int nidus_flush(nidus_store *store, uint64_t *seq, nidus_error *err);

/* Returns when what was dead in the collection (absent: in any) is gone from the store's files,
 * and what was live is indexed. Commits and searches go on meanwhile. */
NIDUS_API int nidus_compact(nidus_store *store, nidus_bytes collection, nidus_error *err);

/* ---- Reading ---- */

typedef struct nidus_snapshot nidus_snapshot;

/* Takes a snapshot that holds every commit acknowledged so far; the caller releases it. A reader
 * may first have to load new commits: without `wait` it returns NIDUS_BUSY instead. */
NIDUS_API int nidus_snapshot_take(nidus_store *store, bool wait, nidus_snapshot **out,
                                  nidus_error *err);
NIDUS_API void nidus_snapshot_release(nidus_snapshot *snapshot);
NIDUS_API uint64_t nidus_snapshot_seq(const nidus_snapshot *snapshot);

/* Gives another snapshot of the same commit; the caller releases it. Once any thread has made
 * `*stop` non-zero, with an atomic store, its searches, scans, counts and gets soon end with
 * NIDUS_TIMEOUT. `stop` must outlive them, and not go back to zero while one runs. */
NIDUS_API int nidus_snapshot_stoppable(const nidus_snapshot *snapshot, const int *stop,
                                       nidus_snapshot **out, nidus_error *err);

/* A visitor returns false to stop early. The struct that it is given lasts only for the call. */
typedef bool (*nidus_collection_fn)(void *context, const nidus_collection *collection);
typedef bool (*nidus_record_fn)(void *context, const nidus_record *record);

/* Visits every collection in name order. */
NIDUS_API int nidus_collections(const nidus_snapshot *snapshot, nidus_collection_fn visit,
                                void *context, nidus_error *err);

NIDUS_API int nidus_describe(const nidus_snapshot *snapshot, nidus_bytes collection,
                             nidus_collection *out, nidus_error *err);

/* Visits the records in the order of `ids`, with NULL for one that is missing. `include` holds
 * nidus_field bits. */
NIDUS_API int nidus_get(const nidus_snapshot *snapshot, nidus_bytes collection, const nidus_id *ids,
                        size_t length, unsigned include, nidus_record_fn visit, void *context,
                        nidus_error *err);

/* Visits, in key order, the records that pass `filter` and whose keys sort after `after`. */
NIDUS_API int nidus_scan(const nidus_snapshot *snapshot, nidus_bytes collection, nidus_bytes filter,
                         nidus_bytes after, unsigned include, nidus_record_fn visit, void *context,
                         nidus_error *err);

NIDUS_API int nidus_count(const nidus_snapshot *snapshot, nidus_bytes collection,
                          nidus_bytes filter, uint64_t *count, nidus_error *err);

/* ---- Searching ---- */

enum nidus_fusion { NIDUS_FUSION_RRF = 1, NIDUS_FUSION_LINEAR };

/* It has a vector, a text, or both for a hybrid search. */
typedef struct nidus_query {
    const nidus_bytes *collections; /* NULL for the whole store */
    size_t collection_count;
    nidus_vector vector;
    nidus_bytes text;
    nidus_bytes filter;
    uint32_t k; /* no default: 0 asks for no hits */
    uint32_t offset;
    unsigned include; /* nidus_field bits */
    bool total;
    bool has_min_score;
    bool has_max_distance;
    double min_score;
    double max_distance;
    double recall;   /* the share of the true neighbours to aim for; 0.98 by default */
    uint32_t ef;     /* the width of a graph's walk, in place of `recall` */
    uint32_t probes; /* the lists of an inverted file to search, likewise */
    int fusion;      /* NIDUS_FUSION_RRF by default */
    bool exact;      /* use no vector index */
    bool explain;
    bool highlight;
    bool has_alpha;
    double alpha;        /* the vector leg's weight; 0.5 by default */
    uint32_t depth;      /* of each leg; by default 100, or k if that is more */
    uint32_t per_record; /* the most chunks of one record among the hits; 1 by default */
    uint64_t reserved[12];
} nidus_query;

typedef struct nidus_hit {
    nidus_bytes collection;
    nidus_record record; /* of a chunk: with its passage as the text, and its vector */
    double score;
    double distance;     /* if `by_vector` */
    double vector_score; /* likewise */
    double text_score;   /* if `by_text` */
    bool by_vector;
    bool by_text;
    bool is_chunk;
    uint32_t chunk_index;
    nidus_range chunk;
    const nidus_range *highlights; /* with `highlight`: the query's words in the hit's text */
    size_t highlight_count;
    uint64_t reserved[6];
} nidus_hit;

/* How one segment was searched. */
typedef struct nidus_step {
    nidus_bytes collection;
    uint64_t segment;  /* its number, or 0 for the log */
    const char *plan;  /* "scan", "index_scan", "sketch_scan", "graph", "ivf", the last two with
                          "_then_scan", or "postings"; static */
    uint64_t rows;     /* its live vectors; under "postings", its live records */
    uint64_t selected; /* those that the attribute index could not rule out */
    uint64_t visited;  /* the rows, or the postings, that were compared with the query */
    uint32_t ef;       /* the width that the walk reached */
    uint32_t probes;   /* the lists that were searched */
    uint64_t reserved[4];
} nidus_step;

typedef struct nidus_result {
    const nidus_hit *hits; /* best first; ties by collection name, then key, then chunk */
    size_t hit_count;
    const nidus_bytes *skipped; /* whole store: the collections of another dimension */
    size_t skipped_count;
    uint64_t total;          /* if asked for: the records that could be hits, before thresholds */
    bool exact;              /* no vector index had a say, so the ranking is certain */
    const nidus_step *steps; /* with `explain` */
    size_t step_count;
    uint64_t reserved[4];
} nidus_result;

/* Answers `count` queries, sharing passes over the data, with an array of as many results. The
 * caller frees it. If one query fails they all do, and the message names it. */
NIDUS_API int nidus_search(const nidus_snapshot *snapshot, const nidus_query *queries, size_t count,
                           nidus_result **out, nidus_error *err);
NIDUS_API void nidus_results_free(nidus_result *results);

/* A quick estimate of the nanoseconds that a query takes, so that an event loop can tell the
 * ones that it may run itself. */
NIDUS_API uint64_t nidus_search_cost(const nidus_snapshot *snapshot, const nidus_query *query);

/* ---- Care of a directory ---- */

/* Each of these reports its findings, one line apiece, through `options->log`. */

/* Checks every byte of the store, beside a live writer too. NIDUS_CORRUPT if any is damaged. */
NIDUS_API int nidus_verify(const nidus_options *options, nidus_error *err);

/* Rebuilds what can be derived and sets other damaged files aside. It needs the writer's lock.
 * On success the store verifies, and `lost` says whether records or commits were given up. */
NIDUS_API int nidus_repair(const nidus_options *options, bool *lost, nidus_error *err);

/* Copies one snapshot, beside a live writer too, into an empty or missing directory. */
NIDUS_API int nidus_backup(const nidus_options *options, const char *destination, nidus_error *err);

#ifdef __cplusplus
}
#endif

#endif
