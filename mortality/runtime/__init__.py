"""Where and how work is done: seeded blocks, workers, the cluster, resuming and plug-ins."""
