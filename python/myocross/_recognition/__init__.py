"""`Recognizer` and `Regressor`: Python's side of the core's pipeline.

The core calibrates, trains and decides. These modules check arguments and give things their names.

- `settings`: from the user's arguments to the core's options.
- `numbering`: from a Dataset's labels to the core's numbers.
- `estimator`: what the two classes share, such as matching a signal's channels to the training's.
- `stream`: the same pipeline on a live signal.
- `foreign`: scikit-learn's models, behind the core's seam for them.
- `storing`, `export`: to a file, and to C.
"""
