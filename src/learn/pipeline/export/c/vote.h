/* The commonest of the latest outcomes, of which no decision is one. A tie goes to the latest. */
static inline int $_vote($_state *state, int outcome) {
    short *tally = state->tally + 1;
    long i;
    if (state->voters < @_VOTE) state->voters++;
    for (i = state->voters - 1; i > 0; i--) state->recent[i] = state->recent[i - 1];
    state->recent[0] = (short)outcome;
    for (i = -1; i < @_CLASSES; i++) tally[i] = 0;
    for (i = 0; i < state->voters; i++) tally[state->recent[i]]++;
    for (i = 1; i < state->voters; i++) {
        if (tally[state->recent[i]] > tally[outcome]) outcome = state->recent[i];
    }
    return outcome;
}
