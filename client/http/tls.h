/* The certificates and the key, as libmicrohttpd takes them. */
#ifndef NIDUS_HTTP_TLS_H
#define NIDUS_HTTP_TLS_H

#include "proto/json_sink.h"

#include <gnutls/gnutls.h>
#include <microhttpd.h>

#define TLS_PRIORITIES "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"

/* Terminated PEM, or both empty for plain HTTP. */
struct tls {
    struct sink certificates;
    struct sink key;
};

/* Logs the reason and returns false unless they can be read, belong together and get a
 * handshake under way. */
bool tls_load(struct tls *tls, const char *certificates, const char *key);
void tls_free(struct tls *tls);

/* NULL for a connection in the clear. */
gnutls_session_t tls_session_of(struct MHD_Connection *connection);

#endif
