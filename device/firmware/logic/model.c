#include "model.h"

#include "board.h"
#include "bytes.h"
#include "cs_calibration.h"
#include "digests.h"
#include "nor.h"
#include "scorer.h"

enum { MODEL_VERSION = 1, COPY_WORDS = 64 };

logger_model model;

static void copy_weights(uint32_t address, uint32_t size)
{
    if (crc32_add(0, board_model(), size) == nor_crc(0, address, size))
        return;
    board_feed_watchdog();
    board_erase_model();
    for (uint32_t done = 0; done < size; done += 4 * COPY_WORDS) {
        uint32_t words[COPY_WORDS], count = LESSER((size - done) / 4, COPY_WORDS);
        nor_read(address + done, words, 4 * count);
        board_write_model(done, words, count);
        board_feed_watchdog();
    }
}

/* A window of rows lies at `address`, then the host's answer, which must come out bit for bit. */
static bool passes_self_test(uint32_t address)
{
    const cs_network *network = &model.network;
    void *memory = scorer_borrow_memory(cs_live_network_bytes(network));
    if (!memory)
        return false;
    cs_live_network *live = cs_live_network_init(network, memory);
    for (size_t i = 0; i < network->context; i++) {
        float row[CS_ENCODED];
        nor_read(address, row, sizeof row);
        address += sizeof row;
        cs_live_network_push(live, row);
    }
    float answer[MOST_LAG + 1][CS_STATES], expected[MOST_LAG + 1][CS_STATES];
    size_t size = (network->lag + 1) * sizeof *answer;
    nor_read(address, expected, size);
    return cs_live_network_answer(live, answer[0]) && !memcmp(answer, expected, size);
}

static bool is_plain_name(const char *name, size_t room)
{
    for (size_t i = 0; i < room; i++)
        if (name[i] < ' ' || name[i] > '~' || name[i] == '"' || name[i] == '\\')
            return name[i] == 0;
    return false;
}

bool model_load(flash_span stored)
{
    memset(&model, 0, sizeof model);
    const model_header *header = &model.header;
    const cs_network *network = &model.network;
    if (stored.size < sizeof *header)
        return false;
    nor_read(stored.address, &model.header, sizeof *header);
    uint32_t weights = stored.address + sizeof *header;
    if (header->version != MODEL_VERSION || header->weights_size % 4
        || header->weights_size > LESSER(BOARD_MODEL_BYTES, stored.size - sizeof *header)
        || !is_plain_name(header->name, sizeof header->name))
        return false;
    copy_weights(weights, header->weights_size);
    if (!cs_network_open(&model.network, board_model(), header->weights_size, CS_SIMD_PORTABLE)
        || network->inputs != CS_ENCODED || network->stages != CS_STATES || network->lag > MOST_LAG)
        return false;
    size_t floats = network->context * CS_ENCODED + (network->lag + 1) * CS_STATES;
    uint32_t test = weights + header->weights_size;
    model.file = (flash_span){test + 4 * (uint32_t)floats, header->file_size};
    if ((uint64_t)model.file.address + model.file.size != stored.address + stored.size)
        return false;
    return model.loaded = passes_self_test(test);
}
