"""What running the jobs of a sweep under joblib and submitit takes."""
