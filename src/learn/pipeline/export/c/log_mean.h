/* A trace of the other channels is added, so that a dead one has a logarithm too. */
static inline float $_log_mean(const $_sums *all, int channel, int difference, float least) {
    float total = 0.0f;
    int other;
    for (other = 0; other < @_ELECTRODES; other++) total += all[other].size[difference];
    total = all[channel].size[difference] + total * (1e-4f / @_ELECTRODES);
    return $_log(total / (float)(@_WINDOW - difference) + least);
}
