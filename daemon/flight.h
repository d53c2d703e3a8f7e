/* Carries a started request from thread to thread, and keeps its connection's counts. Only the loop
 * calls these. */
#ifndef NIDUS_DAEMON_FLIGHT_H
#define NIDUS_DAEMON_FLIGHT_H

#include "daemon/connection.h"

/* The account that a message is charged to while it is served. */
struct account *flight_account_for(struct budget *budget, const struct frame *message);

/* The request must have its `account` set. */
void flight_begin(struct connection *connection, struct request *request);

/* Sends the request where its next step is taken. After the last, it is freed. */
void flight_forward(struct request *request);

/* Counts and logs an answer, also that of a request that never began. `method` may be NULL. */
void flight_note_outcome(struct service *service, const struct method *method,
                         const struct failure *failure, uint64_t started_at);

/* Takes back a request from another thread, and wakes its connection. */
void flight_return(struct request *request);

/* Runs a parked read again if there is room for any reply; if not, the connection waits for it. */
bool flight_resume_parked(struct connection *connection);
void flight_drop_parked(struct connection *connection);

#endif
