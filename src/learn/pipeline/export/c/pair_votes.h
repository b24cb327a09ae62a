/* Each pair's machine votes for one of its two classes. */
static inline void $_count_votes($_work *work) {
    const $_number *pair = work->pairs;
    int a, b;
    for (a = 0; a < @_CLASSES; a++) work->scores[a] = 0;
    for (a = 0; a < @_CLASSES; a++) {
        for (b = a + 1; b < @_CLASSES; b++) work->scores[*pair++ > 0 ? a : b] += @_ONE;
    }
}
