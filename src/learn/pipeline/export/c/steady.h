/* Follows the gesture through time. Replaces a window's probabilities by the belief in each class. */
static inline int $_steady($_state *state, $_number *probabilities) {
    $_number *belief = state->belief;
    int i, best;
    for (i = 0; i < @_CLASSES; i++) {
        $_number before = @_EVEN, evidence = $_log(probabilities[i]);
        if (state->held >= 0) before = @_NARROW(@_TIMES(belief[i], @_STAY) + @_DRAWN);
        if (!(evidence > @_LOG_FLOOR)) evidence = @_LOG_FLOOR;
        if (i == @_REST) evidence += @_LOG_REST_BIAS;
        belief[i] = @_NARROW($_log(before) + @_TIMES(evidence, @_WEIGHT));
    }
    $_softmax(belief);
    best = $_best(belief);
    if (state->held < 0 || belief[best] > @_TIMES(belief[state->held], @_LEAD)) state->held = best;
    for (i = 0; i < @_CLASSES; i++) probabilities[i] = belief[i];
    return (int)state->held;
}
