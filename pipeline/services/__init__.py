"""Downloads. Each yields files in the cache, which the readers then take like any others."""
