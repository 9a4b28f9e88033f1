"""What only stored models, and the comparison, still need. Nothing else imports it."""
