"""Whether a loop stays stable: margins, the worst-case search, faults and the sampled loop."""
