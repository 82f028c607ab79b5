"""A stock Django admin over `user_user`, with the four search fields that Coldtivate's has."""
