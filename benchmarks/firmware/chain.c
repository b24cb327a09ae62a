/* An exported header behind fixed names. It is compiled apart, so that its size can be measured. */
#include "g.h"

static g_state state;

void chain_init(void) { g_init(&state); }

int chain_push(const void *sample) { return g_push(&state, (const g_sample *)sample); }

const char *chain_label(int index) { return g_label(index); }
