"""The data map, which says where personal data is and what an erasure does with it, and the SQL made from it."""
