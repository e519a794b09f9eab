"""The papers' own experiments, rerun. Each module's `main` prints our figures beside its paper's."""
