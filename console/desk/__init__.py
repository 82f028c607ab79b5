"""Work that waits or comes in numbers: the queue of requests, runs, and exports."""
