"""The Flask application. Views translate a request, call one function, and render."""

from console.web.app import create_app

__all__ = ["create_app"]
