/* Replaces logarithms by shares that add up to one. */
static inline void $_softmax($_number *scores) {
    $_number top = scores[$_best(scores)];
    $_wide total = 0;
    int i;
    for (i = 0; i < @_CLASSES; i++) total += scores[i] = $_exp(scores[i] - top);
    for (i = 0; i < @_CLASSES; i++) scores[i] = @_OVER(scores[i], total);
}
