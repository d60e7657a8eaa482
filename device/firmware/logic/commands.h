/* What the host can ask. docs/developers/firmware.md lists the arguments and replies. */
#ifndef COMMANDS_H
#define COMMANDS_H

#include "line.h"

void commands_init(void);

void answer_status(const line_request *request, line_reply *reply);

#endif
