/* Attributes and meta: MessagePack maps that are checked on the way in and stored as given. */
#ifndef NIDUS_FILTER_ATTRS_H
#define NIDUS_FILTER_ATTRS_H

#include "base/buffer.h"
#include "base/error.h"

/* Each checks untrusted bytes. A message starts with the place, such as "attrs.tags[2]". */
int attrs_check(nidus_bytes attrs, nidus_error *err);
int attrs_check_meta(nidus_bytes meta, nidus_error *err);
int attrs_check_unset(nidus_bytes unset, nidus_error *err);

/* Appends the map `old` without the names in the list `unset`, with the top-level entries of
 * `given` replacing or added to its own. Any of the three may be absent. A name in both `given`
 * and `unset` is NIDUS_INVALID, and a result past the size limit NIDUS_TOO_LARGE. */
int attrs_merge(nidus_bytes old, nidus_bytes given, nidus_bytes unset, struct buffer *out,
                nidus_error *err);

#endif
