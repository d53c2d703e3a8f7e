/* The file-system seam over memory, for a store that keeps nothing on disk and for tests.
 *
 * It differs from a real directory in two ways. The lock is not a file. And a file with a writable
 * map may not outgrow the pages that it had then: a write or a map that needs more gives EBUSY.
 */
#ifndef NIDUS_BASE_FS_MEMORY_H
#define NIDUS_BASE_FS_MEMORY_H

#include "base/fs.h"

/* One directory. It lasts until the caller has released it and every fs on it is destroyed. */
struct memory_disk;

int memory_disk_new(struct memory_disk **out, nidus_error *err);
void memory_disk_release(struct memory_disk *disk); /* NULL is allowed */

/* One pretended process's access to the disk. The writer's lock belongs to the fs. */
int fs_memory_new(struct memory_disk *disk, struct fs **out, nidus_error *err);

#endif
