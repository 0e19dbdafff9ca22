/*
 * A store (core/group/piles.h) in the host's own memory.
 */
#ifndef UC_BUFFER_STORE_H
#define UC_BUFFER_STORE_H

#include "core/group/piles.h"

UcStore *uc_open_buffer_store(UcHost *host);

#endif
