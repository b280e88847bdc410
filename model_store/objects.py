"""The few operations that the store needs from a folder or a bucket. The only module that knows obstore."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

from obstore.exceptions import AlreadyExistsError, BaseError
from obstore.store import LocalStore, S3Store

from forebay.core.names import check_name
from forebay.errors import SettingsError, StoreError

_CONFLICT_PAUSES_S = (0, 0.1, 0.4, 1.5)
_PROBE = "conditional-writes"


class Objects:
    """Whole objects under keys. A write is atomic: readers see all of an object or none of it."""

    def __init__(self, location: str) -> None:
        self._folder: Path | None = None
        self._bucket: S3Store | None = None
        self._seen = self._conditional = False
        if location.startswith("s3://"):
            self.location = location
            with self._errors():
                self._bucket = _open_bucket(location)
        elif "://" in location:
            raise SettingsError(f"the store {location!r} is neither a folder nor an s3:// URL")
        else:
            self._folder = Path(location).expanduser().absolute()
            self.location = str(self._folder)

    def exists(self) -> bool:
        """False for a folder that nothing has been written to yet. One that was here and has gone is an outage."""
        if self._folder is None or self._folder.is_dir():
            self._seen = True
        elif self._seen or self._folder.exists():
            self.require()
        return self._seen

    def require(self) -> None:
        if self._folder and not self._folder.is_dir():
            cause = "it is a file, not a folder" if self._folder.exists() else "there is no such folder"
            raise StoreError(f"cannot use the store at {self.location}: {cause}")

    def read(self, key: str) -> bytes | None:
        with self._errors(), suppress(FileNotFoundError):
            return bytes(self._backend().get(key).bytes()) if self.exists() else None
        return None

    def create(self, key: str, content: bytes) -> bool:
        """Write only if the key is free. True means that the key now holds this content."""
        self._check_conditional_writes()
        for pause in _CONFLICT_PAUSES_S:
            time.sleep(pause)
            if self._put_if_free(key, content):
                return True
            # When a bucket's answer is lost the write is retried, and then meets itself. And a bucket also answers
            # "conflict" when two writes collide and neither was kept.
            if (found := self.read(key)) is not None:
                return found == content
        raise StoreError(f"cannot use the store at {self.location}: it refuses {key} as taken, and does not hold it")

    def replace(self, key: str, content: bytes) -> None:
        with self._errors():
            self._backend(create=True).put(key, content)
            self._flush(key)

    def delete(self, key: str) -> None:
        with self._errors(), suppress(FileNotFoundError):
            self._backend().delete(key)
        if self._folder:
            with suppress(OSError):
                (self._folder / key).parent.rmdir()

    def keys(self, prefix: str) -> dict[str, datetime]:
        """Every key below a prefix, sorted, with the time it was written."""
        with self._errors():
            found = self._backend().list(prefix).collect() if self.exists() else []
        return dict(sorted((item["path"], item["last_modified"]) for item in found))

    def folders(self, prefix: str) -> list[str]:
        """The names of models or aliases directly below a prefix, sorted."""
        with self._errors():
            found = self._backend().list_with_delimiter(prefix)["common_prefixes"] if self.exists() else []
        # File servers leave folders of their own, such as `.snapshot`.
        return sorted(filter(_is_name, (path.rsplit("/", 1)[-1] for path in found)))

    def _put_if_free(self, key: str, content: bytes) -> bool:
        with self._errors():
            try:
                self._backend(create=True).put(key, content, mode="create")
            except AlreadyExistsError:
                return False
            self._flush(key)
        return True

    def _check_conditional_writes(self) -> None:
        """Some buckets ignore `If-None-Match`. Two writers would then get one number, and nothing would show it."""
        if self._bucket is not None and not self._conditional:
            if all(self._put_if_free(_PROBE, b"") for _ in range(2)):
                raise StoreError(f"cannot use the store at {self.location}: it ignores If-None-Match, and overwrites")
            self._conditional = True

    def _backend(self, *, create: bool = False) -> LocalStore | S3Store:
        if self._bucket is not None:
            return self._bucket
        assert self._folder is not None
        if create and not self.exists():
            self._folder.mkdir(parents=True, exist_ok=True)
        return LocalStore(self._folder)

    def _flush(self, key: str) -> None:
        """obstore does not sync, and after a power cut a manifest must not outlive the files that it names."""
        if self._folder and os.name == "posix":
            for path in (self._folder / key, *(self._folder / parent for parent in Path(key).parents)):
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError) as error:
            cause = str(error).strip().partition("\n")[0][:400]
            raise StoreError(f"cannot use the store at {self.location}: {cause}") from None


def _is_name(text: str) -> bool:
    try:
        return bool(check_name(text))
    except ValueError:
        return False


def _open_bucket(url: str) -> S3Store:
    # The defaults retry for three minutes, and a service must notice an outage sooner than that.
    backoff = {"init_backoff": timedelta(milliseconds=100), "max_backoff": timedelta(seconds=1), "base": 2}
    return S3Store.from_url(
        url,
        client_options={
            "allow_http": os.environ.get("AWS_ALLOW_HTTP", "").lower() in {"1", "true"},
            "connect_timeout": timedelta(seconds=3),
        },
        retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10), "backoff": backoff},  # type: ignore[arg-type]
    )
