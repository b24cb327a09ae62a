/* The six descriptors of the power spectrum that come from some sums. */
static inline void $_describe(const $_sums *sums, float *six) {
    float logs[3], m0;
    int i;
    for (i = 0; i < 3; i++) {
        float divisor = (@_WINDOW - 1.0f) * (i == 0 ? @_WINDOW - 1.0f : 1.0f);
        logs[i] = 0.05f * $_log(sums->energy[i] / divisor) + 2.30258509f;
    }
    m0 = $_exp(logs[0]);
    six[0] = logs[0];
    six[1] = $_log($_abs(m0 - $_exp(logs[1])));
    six[2] = $_log($_abs(m0 - $_exp(logs[2])));
    six[3] = 0.5f * (six[1] + six[2]) - logs[0];
    six[4] = logs[1] - 0.5f * (logs[0] + logs[2]);
    six[5] = 0.5f * $_log(sums->size[1] / sums->size[2]);
}

/* Compares each channel's descriptors with those of the logarithm of its square. */
static inline void $_compare($_state *state) {
    long channel, i;
    for (channel = 0; channel < @_ELECTRODES; channel++) {
        const float *x = state->window + channel * @_WINDOW;
        float own[6], other[6];
        $_sums sums;
        for (i = 0; i < @_WINDOW; i++) state->logs[i] = $_log(x[i] * x[i] + 2.220446e-16f);
        $_sum(state->logs, &sums);
        $_describe(&sums, other);
        $_describe(&state->sums[channel], own);
        for (i = 0; i < 6; i++) {
            float both = own[i] * own[i] + other[i] * other[i];
            state->descriptors[6 * channel + i] = -2.0f * own[i] * other[i] / both;
        }
    }
}
