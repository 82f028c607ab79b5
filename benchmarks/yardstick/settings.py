import os
from urllib.parse import urlsplit

_platform = urlsplit(os.environ["YARDSTICK_DATABASE_URL"])

SECRET_KEY = "for-the-benchmark-only"
ALLOWED_HOSTS = ["127.0.0.1"]
ROOT_URLCONF = "benchmarks.yardstick.urls"
STATIC_URL = "/static/"
INSTALLED_APPS = [
    *(f"django.contrib.{app}" for app in ("admin", "auth", "contenttypes", "sessions", "messages")),
    "benchmarks.yardstick",
]
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
_PROCESSORS = [
    "django.template.context_processors.request",
    "django.contrib.auth.context_processors.auth",
    "django.contrib.messages.context_processors.messages",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {"context_processors": _PROCESSORS},
    }
]
# Django's own tables go in SQLite, because the platform's database has tables of those names already.
DATABASES = {
    "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["YARDSTICK_SQLITE"], "CONN_MAX_AGE": None},
    "platform": {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": _platform.path[1:],
        "USER": _platform.username,
        "HOST": _platform.hostname,
        "PORT": _platform.port,
        "CONN_MAX_AGE": None,
    },
}
