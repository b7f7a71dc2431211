"""Running the stages in order, and only those whose inputs have changed."""
