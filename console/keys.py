"""Keys derived from the secret key: one for each purpose, so that no use weakens another."""

import base64
import hmac

from cryptography.fernet import Fernet, InvalidToken, MultiFernet


def _derive(secret: str, purpose: str) -> bytes:
    return hmac.digest(secret.encode(), f"coldtivate-console/{purpose}".encode(), "sha256")


class Keyring:
    """Signs and encrypts with the current key; verifies and decrypts with the old ones too."""

    def __init__(self, current: str, old: tuple[str, ...] = ()) -> None:
        self._secrets = {_derive(secret, "key-id").hex()[:12]: secret for secret in (current, *old)}
        self.current_id = next(iter(self._secrets))
        self._cipher = MultiFernet(
            Fernet(base64.urlsafe_b64encode(_derive(secret, "encryption"))) for secret in self._secrets.values()
        )

    def knows(self, key_id: str) -> bool:
        """Returns whether `key_id` names the current key or one of the old ones."""
        return key_id in self._secrets

    def sign(self, purpose: str, message: str, key_id: str | None = None) -> str:
        """Returns the message's HMAC in hex, under the key with `key_id` or else the current key."""
        key = _derive(self._secrets[key_id or self.current_id], purpose)
        return hmac.digest(key, message.encode(), "sha256").hex()

    def encrypt(self, text: str) -> str:
        return self._cipher.encrypt(text.encode()).decode()

    def decrypt(self, token: str) -> str | None:
        """Returns the text, or None if the token was altered or no known key encrypted it."""
        try:
            return self._cipher.decrypt(token.encode()).decode()
        except InvalidToken:
            return None
