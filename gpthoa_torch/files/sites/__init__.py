"""From the features of a user's file to a site."""
