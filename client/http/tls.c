#include "client/http/tls.h"

#include "proto/service/logger.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MOST_FILE_BYTES = 1 << 20 };

static int read_stream(FILE *file, struct sink *out)
{
    uint8_t *room = sink_reserve(out, MOST_FILE_BYTES);
    if (room == NULL)
        return ENOMEM;
    out->size = fread(room, 1, MOST_FILE_BYTES - 1, file);
    room[out->size] = '\0';
    return ferror(file) ? errno : feof(file) ? 0 : EFBIG;
}

static bool read_file(const char *path, struct sink *out)
{
    FILE *file = fopen(path, "re");
    const int error = file != NULL ? read_stream(file, out) : errno;
    if (file != NULL)
        (void)fclose(file);
    if (error != 0)
        logger_write(LOGGER_ERROR, "cannot read %s: %s", path, strerror(error));
    return error == 0;
}

/* libmicrohttpd would stop at a NUL, and lose a key or a part of a chain. */
static bool read_pem(const char *path, struct sink *out)
{
    if (!read_file(path, out))
        return false;
    const bool is_text = memchr(out->data, '\0', out->size) == NULL;
    if (!is_text)
        logger_write(LOGGER_ERROR, "%s is not PEM: it has a NUL in it", path);
    return is_text;
}

/* Takes one side of a handshake up to where it waits for the other. */
static int begin_handshake(unsigned side, int fd, gnutls_certificate_credentials_t credentials)
{
    gnutls_session_t session = NULL;
    int rc = gnutls_init(&session, side | GNUTLS_NONBLOCK);
    if (rc < 0)
        return rc;
    gnutls_transport_set_int(session, fd);
    rc = gnutls_priority_set_direct(session, TLS_PRIORITIES, NULL);
    if (rc >= 0)
        rc = gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials);
    if (rc >= 0)
        rc = gnutls_handshake(session);
    gnutls_deinit(session);
    return rc == GNUTLS_E_AGAIN ? 0 : rc;
}

/* GnuTLS looks at the kind of a key, and at what it may be used for, only when a client says hello.
 */
static int try_handshake(gnutls_certificate_credentials_t credentials)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0)
        return 0; /* no fault of the certificate */
    int rc = begin_handshake(GNUTLS_CLIENT, ends[0], credentials);
    if (rc >= 0)
        rc = begin_handshake(GNUTLS_SERVER, ends[1], credentials);
    close(ends[0]);
    close(ends[1]);
    return rc;
}

/* libmicrohttpd could not say which files have a fault, and would start with some. */
static int try_pair(const struct tls *tls, const char **hint)
{
    gnutls_certificate_credentials_t credentials = NULL;
    int rc = gnutls_certificate_allocate_credentials(&credentials);
    if (rc < 0)
        return rc;
    const gnutls_datum_t certificates = {tls->certificates.data, (unsigned)tls->certificates.size};
    const gnutls_datum_t key = {tls->key.data, (unsigned)tls->key.size};
    rc = gnutls_certificate_set_x509_key_mem(credentials, &certificates, &key, GNUTLS_X509_FMT_PEM);
    if (rc >= 0) {
        *hint = "a handshake fails, as when the key's kind or usage rules out signing in TLS: ";
        rc = try_handshake(credentials);
    }
    gnutls_certificate_free_credentials(credentials);
    return rc;
}

bool tls_load(struct tls *tls, const char *certificates, const char *key)
{
    if (!read_pem(certificates, &tls->certificates) || !read_pem(key, &tls->key))
        return false;
    const char *hint = "";
    const int rc = try_pair(tls, &hint);
    if (rc < 0)
        logger_write(LOGGER_ERROR, "cannot use the certificate %s with the key %s: %s%s",
                     certificates, key, hint, gnutls_strerror(rc));
    return rc >= 0;
}

gnutls_session_t tls_session_of(struct MHD_Connection *connection)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    return info != NULL ? info->tls_session : NULL;
}

void tls_free(struct tls *tls)
{
    if (tls->key.data != NULL)
        explicit_bzero(tls->key.data, tls->key.size);
    sink_free(&tls->key);
    sink_free(&tls->certificates);
}
