/* Checks a map against the method table, and turns its values into the engine's types.
 *
 * The results point into the message wherever they can. A function that returns false has set the
 * request's failure.
 */
#ifndef NIDUS_DAEMON_ARGS_H
#define NIDUS_DAEMON_ARGS_H

#include "daemon/request.h"

struct args {
    struct request *request;
    const struct place *place;
    const uint8_t *end; /* of the map */
    uint64_t given;     /* a bit for each param_id that is present and not nil */
    struct {
        const char *name;
        const uint8_t *start;
        const uint8_t *end;
    } values[PARAM_COUNT];
};

/* The place of an argument that was given. */
#define ARGS_PLACE(args, id) PLACE_FIELD((args)->place, (args)->values[id].name)

/* Refuses unknown, repeated, missing and reserved keys, and values of the wrong type. */
bool args_read(struct args *args, struct request *request, const struct param *params,
               const uint8_t *map, const struct place *place);

/* The same for the request's own arguments. */
bool args_of_request(struct args *args, struct request *request);

static inline bool args_has(const struct args *args, enum param_id id)
{
    return (args->given >> id & 1) != 0;
}

/* Each of these gives nil, no bytes, false or `otherwise` for an argument that is absent. */
struct wire_value args_value(const struct args *args, enum param_id id);
nidus_bytes args_string(const struct args *args, enum param_id id);
nidus_bytes args_packed(const struct args *args, enum param_id id);
bool args_bool(const struct args *args, enum param_id id);
uint64_t args_unsigned(const struct args *args, enum param_id id, uint64_t otherwise);

/* Each of these leaves `out` as it is for an argument that is absent. */
bool args_number(const struct args *args, enum param_id id, double *out);
/* A whole number from `least` to `most`. */
bool args_within(const struct args *args, enum param_id id, uint32_t least, uint32_t most,
                 uint32_t *out);
bool args_id(const struct args *args, enum param_id id, nidus_id *out);
bool args_vector(const struct args *args, nidus_vector *out);
bool args_fields(const struct args *args, enum param_id id, unsigned *out);

bool args_ids(const struct args *args, const nidus_id **ids, size_t *count);

#endif
