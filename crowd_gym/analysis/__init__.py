"""What can be said of a user's data without playing it."""
