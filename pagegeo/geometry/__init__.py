"""Pure JAX geometry of pages. Each function takes one example, and works under `jit` and `vmap`."""
