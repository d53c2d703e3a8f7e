/* The contents of one file of a memory disk. Calls are thread-safe, and return 0 or an errno value
 * as those of `fs_ops` do. */
#ifndef NIDUS_BASE_MEMORY_FILE_H
#define NIDUS_BASE_MEMORY_FILE_H

#include "base/fs.h"

struct memory_file;

/* Returns an empty file with one reference, or NULL. */
struct memory_file *memory_file_new(uint64_t inode);
void memory_file_retain(struct memory_file *file);
void memory_file_release(struct memory_file *file);

void memory_file_stat(struct memory_file *file, struct fs_stat *out);
int memory_file_read(struct memory_file *file, uint64_t offset, void *data, size_t size);

/* With NULL for `data` it only extends the file over the range. */
int memory_file_write(struct memory_file *file, uint64_t offset, const void *data, size_t size);

/* A map holds a reference to its file. */
int memory_file_map(struct memory_file *file, size_t length, bool writable, struct fs_map *out);
void memory_file_unmap(struct fs_map *map);

#endif
