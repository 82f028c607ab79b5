"""What every use case needs: the settings, the database, the keys, and the live schema."""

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
        # Every connection carries these two, so that a connection is all that planning needs to be given.
        for engine in self.database.engines:
            engine.update_execution_options(schema_watcher=self.schema, keys=self.keys)

    def require_writable(self) -> None:
        """Raises `Forbidden` if the console is read-only."""
        if self.settings.read_only:
            raise Forbidden("read_only", READ_ONLY)
