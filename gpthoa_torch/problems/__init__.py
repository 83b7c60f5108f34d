"""What is optimized: coverage of a site, CEC2022, or a function of the user's."""
