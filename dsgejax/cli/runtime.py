"""Process-wide settings of JAX and Python. Only the command line makes them: a host program keeps its own."""

import atexit
import gc
import os
from pathlib import Path

from dsgejax.errors import warn

XLA_FLAGS = (
    "--xla_backend_extra_options=xla_llvm_ir_gemm_tile_size=4:1:2*vectwidth,xla_cpu_disable_loop_unrolling"
)
"""Small products in tiles that compile in a fraction of the time. XLA computes wider ones wrongly."""


def start_jax() -> None:
    """Keep compiled code on disk, so that a second run of a model starts sooner."""
    # Importing and tracing make millions of objects that last, and the collector would keep visiting them.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("XLA_FLAGS", XLA_FLAGS)
    import jax

    # A sampler waits for every answer, so handing the call to another thread only delays it.
    if "JAX_CPU_ENABLE_ASYNC_DISPATCH" not in os.environ:
        jax.config.update("jax_cpu_enable_async_dispatch", False)
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or not jax.config.values["jax_enable_compilation_cache"]:
        return
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dsgejax")
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        warn(f"compiled code will not be kept: cannot create {folder} ({error.strerror})")
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
