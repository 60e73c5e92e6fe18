"""The paper's experiments, as study files, and the report on them."""
