"""The pages. Each module has the forms and blueprints of one part of the console, and imports no other view."""
