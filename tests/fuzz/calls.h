/* The daemon's methods on a store, without sockets or threads. Every reply is checked to be one
 * well-formed message, and every error to be printable. */
#ifndef NIDUS_TESTS_FUZZ_CALLS_H
#define NIDUS_TESTS_FUZZ_CALLS_H

#include "fuzz/fuzz.h"
#include "proto/codes.h"

/* Serves a message that frame_scan has accepted. One that is no request gives PROTO_INVALID. */
enum proto_code call_with_message(nidus_store *store, nidus_bytes message);

/* Serves `method, [arguments]`, written as in system/daemon/notation.h. */
__attribute__((format(printf, 2, 3))) enum proto_code call_with(nidus_store *store,
                                                                const char *format, ...);

#endif
