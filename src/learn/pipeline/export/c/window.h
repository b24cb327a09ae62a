/* Keeps a window of each channel, oldest sample first. Returns 1 when the features are ready. */
static inline int $_gather($_state *state, const $_sample *sample) {
    long channel, i;
    for (channel = 0; channel < @_CHANNELS; channel++) {
        float value = 0.0f;
        $_take(state, sample, (int)channel, &value);
        if (state->filled >= 0) state->window[channel * @_WINDOW + state->filled] = value;
    }
    if (++state->filled < @_WINDOW) return 0;
    $_features(state, state->work.x);
    for (i = 0; i < @_FEATURES; i++) {
        if (!$_is_finite(state->work.x[i])) state->work.x[i] = 0.0f;
    }
    state->filled -= @_STEP;
#if @_STEP < @_WINDOW
    for (channel = 0; channel < @_CHANNELS; channel++) {
        float *own = state->window + channel * @_WINDOW;
        for (i = 0; i < state->filled; i++) own[i] = own[i + @_STEP];
    }
#endif
    return 1;
}
