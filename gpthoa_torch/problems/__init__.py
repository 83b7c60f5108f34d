"""What an optimizer minimizes: grid coverage, exact coverage, CEC2022, or a function."""
