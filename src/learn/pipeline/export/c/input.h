/* Filters a channel's next sample into *value. Returns 0 for a gap, after which it starts afresh,
 * as if its next sample had always been there. */
static inline int $_take($_state *state, const $_sample *sample, int channel, $_number *value) {
    $_sample raw = sample[@_ELECTRODE(channel)];
    if (!@_IS_SOUND(raw)) {
        state->is_running[channel] = 0;
        state->spoilt = @_WINDOW;
        return 0;
    }
    *value = @_SIGN(channel) * raw * @_SAMPLE_SCALE;
#if @_SECTIONS
    if (@_IS_FILTERED(channel)) {
        $_number *delays = state->delays + channel * @_DELAYS;
        int i;
        if (!state->is_running[channel]) {
            state->origin[channel] = *value;
            for (i = 0; i < @_DELAYS; i++) delays[i] = 0;
        }
        *value = $_filter(delays, *value - state->origin[channel]);
        if (@_KEEPS_OFFSET) *value += state->origin[channel];
    }
#endif
    state->is_running[channel] = 1;
    return 1;
}
