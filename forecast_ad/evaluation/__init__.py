"""One evaluator for every detector, and the protocols of the papers."""
