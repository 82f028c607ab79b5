"""The entry point for WSGI servers: `gunicorn wsgi:app`."""

from console.web.server import app_from_environment

app = app_from_environment()
