"""The study file, the pipeline that runs it, and its result."""
