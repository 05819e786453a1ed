"""Terms that the default profile adds to the paper's likelihood, each with its own switch."""
