"""What the user sees of a result: plots, HTML pages, notebook views and progress bars."""
