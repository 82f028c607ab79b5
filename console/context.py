"""What every use case needs: settings, the database, keys, and the database's present shape."""

from console.coldtivate.schema.live_schema import SchemaWatcher
from console.errors import READ_ONLY, Forbidden
from console.keys import Keyring
from console.settings import Settings
from console.storage.database import Database


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.keys = Keyring(settings.secret_key, settings.old_secret_keys)
        self.schema = SchemaWatcher()

    def require_writable(self) -> None:
        if self.settings.read_only:
            raise Forbidden("read_only", READ_ONLY)
