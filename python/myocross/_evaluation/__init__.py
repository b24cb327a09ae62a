"""Experiments: training on some trials and scoring on others.

`evaluate` reads from top to bottom: `folds` splits the trials, `running` has the core run each
fold, and `outcomes` gathers what became of each window into a `report`. `score` tests a fitted
pipeline without the folds. `sweep` and `rank` repeat the same steps for many settings.
"""
