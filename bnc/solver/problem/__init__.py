"""What both methods share: the problem in solver form, and the state of one run."""
