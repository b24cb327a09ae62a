static inline void $_rectify($_number *x, long count) {
    for (; count > 0; count--, x++) {
        if (*x < 0) *x = 0;
    }
}
