"""A support console for the lifecycle of Coldtivate accounts."""
