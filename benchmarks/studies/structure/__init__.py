"""Studies of the probabilities: their integration, and the designs of real studies."""
