"""Finding a person, however their name or phone was heard or pasted."""
