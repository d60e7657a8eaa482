/* The network that scores. The SPI flash keeps it, with its self-test and the .model file that it
 * came from; the weights are copied to the processor's flash, where the kernel reads them. */
#ifndef MODEL_H
#define MODEL_H

#include "cs_network.h"
#include "settings.h"

typedef struct {
    uint32_t version, weights_size, file_size;
    uint8_t sha256[32]; /* of the .model file */
    char name[32];
} model_header;

typedef struct {
    bool loaded;
    model_header header;
    cs_network network;
    flash_span file;
} logger_model;

extern logger_model model;

/* Makes this the model if it passes its self-test. If not, there is none until the next call. */
bool model_load(flash_span stored);

#endif
