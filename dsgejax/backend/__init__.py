"""All that knows of XLA: compiling, LAPACK, batches and devices."""
