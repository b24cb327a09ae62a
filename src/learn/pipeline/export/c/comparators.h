/* Each comparator keeps a running total of its crossings, which may wrap round. A window's count
 * is the total at its end less the total at its start. Returns 1 when the features are ready. */
static inline int $_gather($_state *state, const $_sample *sample) {
    unsigned short *start;
    int channel, i;
    if (state->until_start-- == 0) {
        start = state->starts + state->newest * @_FEATURES;
        for (i = 0; i < @_FEATURES; i++) start[i] = state->totals[i];
        if (++state->newest == @_OPEN_WINDOWS) state->newest = 0;
        state->until_start = @_STEP - 1;
    }
    for (channel = 0; channel < @_CHANNELS; channel++) {
        int was_running = state->is_running[channel];
        $_number value = 0;
        int is_sound = $_take(state, sample, channel, &value);
        for (i = channel; i < @_FEATURES; i += @_CHANNELS) {
            if (is_sound && value > $_upper[i]) {
                if (was_running && !state->is_high[i]) state->totals[i]++;
                state->is_high[i] = 1;
            } else if (!is_sound || value <= $_lower[i]) {
                state->is_high[i] = 0;
            }
        }
    }
    if (++state->filled < @_WINDOW) return 0;
    state->filled -= @_STEP;
    start = state->starts + state->oldest * @_FEATURES;
    if (++state->oldest == @_OPEN_WINDOWS) state->oldest = 0;
    for (i = 0; i < @_FEATURES; i++) {
        unsigned short count = (unsigned short)(state->totals[i] - start[i]);
        state->work.x[i] = @_OF_COUNT(count);
    }
    return 1;
}
