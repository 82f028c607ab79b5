"""What the console stores about its own work: requests, receipts and their to-dos."""
