"""Format validators. Each imports its library only when it examines a file, in a worker process."""
