/*
 * The engine's allocations are the host's business.
 */
#include "pg/host/host.h"
