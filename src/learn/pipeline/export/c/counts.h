/* The board has counted, so each push is a window. */
static inline int $_gather($_state *state, const $_sample *sample) {
    int channel;
    for (channel = 0; channel < @_CHANNELS; channel++) {
        $_take(state, sample, channel, &state->work.x[channel]);
    }
    return 1;
}
