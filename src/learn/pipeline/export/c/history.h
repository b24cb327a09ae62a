/* Puts the features' exponential averages after them. */
static inline void $_remember($_state *state) {
    long i;
    for (i = 0; i < @_INPUTS - @_FEATURES; i++) {
        float *average = state->averages + i;
        *average += $_history_rates[i / @_FEATURES] * (state->work.x[i % @_FEATURES] - *average);
        state->work.x[@_FEATURES + i] = *average;
    }
}
