"""What is malformed, inconsistent, impossible, implausible, missing or without effect."""
