"""Reading people and companies: who they are, where they belong, what they store, and when they were last active."""
