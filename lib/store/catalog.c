#include "store/catalog.h"

#include "base/mem.h"
#include "base/refs.h"

enum { PAGE_SLOTS = 120 };

/* Never empty while it is in a catalog. */
struct catalog_page {
    atomic_uint refs;
    size_t count;
    struct collection *slots[PAGE_SLOTS];
};

static void page_release(struct catalog_page *page)
{
    if (!refs_drop(&page->refs))
        return;
    for (size_t i = 0; i < page->count; i++)
        collection_release(page->slots[i]);
    mem_free(page);
}

static struct catalog_page *page_new(void)
{
    struct catalog_page *page = mem_alloc(sizeof *page);
    if (page != NULL) {
        atomic_init(&page->refs, 1);
        page->count = 0;
    }
    return page;
}

int catalog_copy(const struct catalog *catalog, struct catalog *out, nidus_error *err)
{
    *out = (struct catalog){0};
    struct catalog_page **pages = mem_alloc_array(catalog->page_count, sizeof *pages);
    if (pages == NULL)
        return error_no_memory(err);
    for (size_t i = 0; i < catalog->page_count; i++) {
        pages[i] = catalog->pages[i];
        refs_add(&pages[i]->refs);
    }
    *out = (struct catalog){pages, catalog->page_count, catalog->page_count, catalog->count};
    return NIDUS_OK;
}

void catalog_release(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->page_count; i++)
        page_release(catalog->pages[i]);
    mem_free(catalog->pages);
    *catalog = (struct catalog){0};
}

static bool sorts_before(const struct collection *collection, nidus_bytes name)
{
    return bytes_compare(collection_name(collection), name) < 0;
}

/* Where the name is, or would go, in a catalog that is not empty. */
static struct catalog_walk locate(const struct catalog *catalog, nidus_bytes name)
{
    struct catalog_walk place = {0, 0};
    for (size_t end = catalog->page_count - 1; place.page < end;) {
        const size_t middle = (place.page + end) / 2;
        const struct catalog_page *page = catalog->pages[middle];
        if (sorts_before(page->slots[page->count - 1], name))
            place.page = middle + 1;
        else
            end = middle;
    }
    const struct catalog_page *page = catalog->pages[place.page];
    for (size_t end = page->count; place.slot < end;) {
        const size_t middle = (place.slot + end) / 2;
        if (sorts_before(page->slots[middle], name))
            place.slot = middle + 1;
        else
            end = middle;
    }
    return place;
}

const struct collection *catalog_next(const struct catalog *catalog, struct catalog_walk *walk)
{
    if (walk->page < catalog->page_count && walk->slot == catalog->pages[walk->page]->count)
        *walk = (struct catalog_walk){walk->page + 1, 0};
    return walk->page < catalog->page_count ? catalog->pages[walk->page]->slots[walk->slot++]
                                            : NULL;
}

const struct collection *catalog_find(const struct catalog *catalog, nidus_bytes name)
{
    if (catalog->count == 0)
        return NULL;
    struct catalog_walk place = locate(catalog, name);
    const struct collection *found = catalog_next(catalog, &place);
    return found != NULL && bytes_equal(collection_name(found), name) ? found : NULL;
}

/* Returns a version of the page that only this catalog has, or NULL. */
static struct catalog_page *own_page(struct catalog *catalog, size_t index)
{
    struct catalog_page *shared = catalog->pages[index];
    if (refs_is_sole(&shared->refs))
        return shared;
    struct catalog_page *page = page_new();
    if (page == NULL)
        return NULL;
    for (; page->count < shared->count; page->count++)
        page->slots[page->count] = collection_retain(shared->slots[page->count]);
    page_release(shared);
    catalog->pages[index] = page;
    return page;
}

int catalog_edit(struct catalog *catalog, nidus_bytes name, struct collection **out,
                 nidus_error *err)
{
    const struct catalog_walk place = locate(catalog, name);
    struct catalog_page *page = own_page(catalog, place.page);
    if (page == NULL)
        return error_no_memory(err);

    struct collection **slot = &page->slots[place.slot];
    if (!refs_is_sole(&(*slot)->refs)) {
        struct collection *copy = collection_copy(*slot);
        if (copy == NULL)
            return error_no_memory(err);
        collection_release(*slot);
        *slot = copy;
    }
    *out = *slot;
    return NIDUS_OK;
}

/* Returns a new empty page at `index`, or NULL. */
static struct catalog_page *insert_page(struct catalog *catalog, size_t index)
{
    if (!mem_grow(&catalog->pages, &catalog->page_capacity, catalog->page_count + 1,
                  sizeof *catalog->pages))
        return NULL;
    struct catalog_page *page = page_new();
    if (page == NULL)
        return NULL;
    struct catalog_page **at = &catalog->pages[index];
    memmove(at + 1, at, (catalog->page_count++ - index) * sizeof *at);
    *at = page;
    return page;
}

/* Returns the page in which the name belongs, with room in it, or NULL. */
static struct catalog_page *make_room(struct catalog *catalog, nidus_bytes name, size_t *slot)
{
    enum { HALF = PAGE_SLOTS / 2 };
    *slot = 0;
    if (catalog->count == 0)
        return insert_page(catalog, 0);

    const struct catalog_walk place = locate(catalog, name);
    struct catalog_page *page = own_page(catalog, place.page);
    *slot = place.slot;
    if (page == NULL || page->count < PAGE_SLOTS)
        return page;

    struct catalog_page *upper = insert_page(catalog, place.page + 1);
    if (upper == NULL)
        return NULL;
    memcpy(upper->slots, page->slots + HALF, HALF * sizeof *page->slots);
    upper->count = page->count = HALF;
    if (*slot <= HALF)
        return page;
    *slot -= HALF;
    return upper;
}

int catalog_insert(struct catalog *catalog, struct collection *collection, nidus_error *err)
{
    size_t slot = 0;
    struct catalog_page *page = make_room(catalog, collection_name(collection), &slot);
    if (page == NULL) {
        collection_release(collection);
        return error_no_memory(err);
    }
    struct collection **at = &page->slots[slot];
    memmove(at + 1, at, (page->count++ - slot) * sizeof *at);
    *at = collection;
    catalog->count++;
    return NIDUS_OK;
}

int catalog_remove(struct catalog *catalog, nidus_bytes name, nidus_error *err)
{
    const struct catalog_walk place = locate(catalog, name);
    struct catalog_page *page = own_page(catalog, place.page);
    if (page == NULL)
        return error_no_memory(err);

    struct collection **at = &page->slots[place.slot];
    collection_release(*at);
    memmove(at, at + 1, (--page->count - place.slot) * sizeof *at);
    catalog->count--;
    if (page->count == 0) {
        struct catalog_page **gap = &catalog->pages[place.page];
        page_release(page);
        memmove(gap, gap + 1, (--catalog->page_count - place.page) * sizeof *gap);
    }
    return NIDUS_OK;
}
