/* A split leads to its next node or, from its value up, to the one after. A leaf has no feature,
 * and its next is its class. Each class scores its votes. */
static inline void $_forest($_work *work) {
    long tree, root = 0, node;
    for (node = 0; node < @_CLASSES; node++) work->scores[node] = 0;
    for (tree = 0; tree < @_TREES; root += $_tree_sizes[tree++]) {
        for (node = root; $_node_features[node] >= 0;) {
            node = root + $_node_next[node] + (work->x[$_node_features[node]] >= $_node_values[node]);
        }
        work->scores[$_node_next[node]] += 1;
    }
}
