"""Where bytes come from: paths, pipes and compression, and what kind of file they make."""
