/* Stores three colours and finds the two nearest to orange.
 *
 *     cc search.c $(pkg-config --cflags --libs nidus-client) -o search
 *     ./search DIR
 */
#include <nidus/client.h>

#include <stdio.h>

enum { COLOURS = 3, DIM = 3, HITS = 2 };

static int store_and_search(nidus_client *client)
{
    const char *ids[COLOURS] = {"red", "gold", "navy"};
    const float vectors[COLOURS * DIM] = {255, 0, 0, 255, 215, 0, 0, 0, 128};
    const char *attrs[COLOURS] = {"{\"warm\": true}", "{\"warm\": true}", "{\"warm\": false}"};
    const float orange[DIM] = {255, 165, 0};

    int rc =
        nidus_client_call_json(client, "create_collection",
                               "{\"collection\": \"colours\", \"metric\": \"euclidean\"}", NULL);
    if (rc == NIDUS_CLIENT_OK)
        rc = nidus_client_upsert(client, "colours", COLOURS, ids, vectors, DIM, NULL, attrs, NULL);
    if (rc == NIDUS_CLIENT_OK)
        rc = nidus_client_search(client, "colours", orange, DIM, HITS, NULL, NIDUS_CLIENT_ATTRS,
                                 NULL);
    for (size_t i = 0; i < nidus_client_rows(client); i++)
        printf("%s %.0f %s\n", nidus_client_row_id(client, i, NULL),
               nidus_client_row_distance(client, i), nidus_client_row_attrs(client, i));
    return rc;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "usage: %s DIR|SOCKET\n", argv[0]);
        return 2;
    }
    nidus_client *client = nidus_client_open(argv[1]);
    if (client == NULL)
        return 1;
    const int rc = store_and_search(client);
    if (rc != NIDUS_CLIENT_OK)
        fprintf(stderr, "%s\n", nidus_client_error(client));
    nidus_client_close(client);
    return rc != NIDUS_CLIENT_OK;
}
