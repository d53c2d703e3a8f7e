#include "text/postings.h"

static const struct impacts no_impacts = {0, {NO_LENGTH, NO_LENGTH, NO_LENGTH}};

void posting_writer_begin(struct posting_writer *writer, uint32_t total)
{
    const uint64_t blocks = divide_up(total, BLOCK_POSTINGS);
    writer->total = total;
    writer->start = writer->out->size;
    if (blocks > 1)
        buffer_extend(writer->out, sizeof writer->impacts + blocks * sizeof(struct skip));
    writer->blocks_start = writer->out->size;
    writer->block = writer->first = writer->count = 0;
    writer->impacts = no_impacts;
}

/* Each call may write eight bytes. */
struct bit_writer {
    uint8_t *at;
    uint64_t pending;
    uint32_t count;
};

static inline void put_bits(struct bit_writer *bits, uint64_t value, uint32_t width)
{
    bits->pending |= value << bits->count;
    bits->count += width;
    memcpy(bits->at, &bits->pending, sizeof bits->pending);
    bits->at += bits->count / 8;
    bits->pending >>= bits->count / 8 * 8;
    bits->count %= 8;
}

static void write_block(const struct posting_writer *writer, uint32_t last)
{
    const uint32_t count = writer->count;
    uint32_t any = 0;
    for (uint32_t i = 0; i < count; i++)
        any |= writer->frequencies[i] - 1;
    const uint32_t width = any != 0 ? 32 - (uint32_t)__builtin_clz(any) : 0;
    const struct block_shape shape = block_shape(count, last + 1 - writer->first, width);
    const size_t size = divide_up(shape.end, 8);
    uint8_t *bytes = buffer_extend(writer->out, size + sizeof(uint64_t));
    if (bytes == NULL)
        return;
    writer->out->size -= sizeof(uint64_t);
    memset(bytes, 0, size);

    struct bit_writer bits = {.at = bytes};
    put_bits(&bits, width, WIDTH_BITS);
    for (uint32_t i = 0; i < count; i++)
        put_bits(&bits, (writer->numbers[i] - writer->first) & ((1U << shape.low_bits) - 1),
                 shape.low_bits);
    for (uint32_t i = 0; width > 0 && i < count; i++)
        put_bits(&bits, writer->frequencies[i] - 1, width);
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t position =
            shape.highs + i + ((writer->numbers[i] - writer->first) >> shape.low_bits);
        bytes[position / 8] |= (uint8_t)(1U << position % 8);
    }
}

static struct impacts impacts_of(const struct posting_writer *writer)
{
    uint32_t most = 0;
    uint32_t shortest[IMPACT_CLASSES] = {UINT32_MAX, UINT32_MAX, UINT32_MAX};
    for (uint32_t i = 0; i < writer->count; i++) {
        const uint32_t frequency = writer->frequencies[i];
        const uint32_t length = writer->lengths[writer->numbers[i]];
        most = (uint32_t)max_u64(most, frequency);
        shortest[0] = (uint32_t)min_u64(shortest[0], length | -(uint32_t)(frequency != 1));
        shortest[1] = (uint32_t)min_u64(shortest[1], length | -(uint32_t)(frequency != 2));
        shortest[2] = (uint32_t)min_u64(shortest[2], length | -(uint32_t)(frequency < 3));
    }
    struct impacts impacts = {.most_frequency = (uint8_t)min_u64(most, UINT8_MAX)};
    for (int i = 0; i < IMPACT_CLASSES; i++)
        impacts.shortest[i] = shortest[i] == UINT32_MAX ? NO_LENGTH : length_code(shortest[i]);
    return impacts;
}

void posting_writer_flush(struct posting_writer *writer)
{
    struct buffer *out = writer->out;
    const uint32_t last = writer->numbers[writer->count - 1];
    write_block(writer, last);
    const struct skip skip = {last, (uint32_t)(out->size - writer->blocks_start),
                              impacts_of(writer)};
    if (!out->failed)
        memcpy(out->data + writer->start + sizeof writer->impacts + writer->block * sizeof skip,
               &skip, sizeof skip);

    struct impacts *all = &writer->impacts;
    all->most_frequency = (uint8_t)max_u64(all->most_frequency, skip.impacts.most_frequency);
    for (int i = 0; i < IMPACT_CLASSES; i++)
        all->shortest[i] = (uint8_t)min_u64(all->shortest[i], skip.impacts.shortest[i]);
    writer->block++;
    writer->first = last + 1;
    writer->count = 0;
}

void posting_writer_end(struct posting_writer *writer)
{
    if (writer->total <= BLOCK_POSTINGS) {
        write_block(writer, writer->documents - 1);
        return;
    }
    posting_writer_flush(writer);
    if (!writer->out->failed)
        memcpy(writer->out->data + writer->start, &writer->impacts, sizeof writer->impacts);
}
