/* The place of the highest score. A tie goes to the first. */
static inline int $_best(const $_number *scores) {
    int i, best = 0;
    for (i = 1; i < @_CLASSES; i++) {
        if (scores[i] > scores[best]) best = i;
    }
    return best;
}
