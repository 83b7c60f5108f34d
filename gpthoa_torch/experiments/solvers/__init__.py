"""The ways to solve a case: by a population, by a purchase's search, or by leaving it as it is."""
