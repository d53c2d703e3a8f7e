/* A collection's settings, to and from the wire. */
#ifndef NIDUS_DAEMON_SETTINGS_H
#define NIDUS_DAEMON_SETTINGS_H

#include "daemon/args.h"

enum { SETTINGS_PAIRS = 5 };

/* Reads the arguments of create_collection. What was not given stays zero. */
bool settings_from_args(const struct args *args, nidus_settings *settings);

/* Packs SETTINGS_PAIRS pairs of a map. */
void settings_to_reply(struct reply *reply, const nidus_settings *settings);

#endif
