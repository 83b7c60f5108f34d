"""What all readers of users' files share: bytes, text, units, features and sheets."""
