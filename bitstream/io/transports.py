"""Fetching ranges of a URL through fsspec, with a few retries and one line for each failure."""

import asyncio
import re
import time
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from mcwv.sequences.base.errors import McwvError

Result = TypeVar("Result")

TIMEOUT_SECONDS = 30.0
# The waits before a request is made again.
RETRY_SECONDS = (0.1, 0.5, 2.0)
_HEAD_BYTES = 2 << 10
_INSTALL = "pip install 'mcwv[remote]'"


class Transport(Protocol):
    """A remote file of `size` bytes that starts with `head`. With no size, it has no ranges."""

    size: int | None
    head: bytes

    def get(self, start: int, end: int) -> bytes:
        """Exactly these bytes, from any thread."""

    def require_unchanged(self) -> None:
        """Raise if the file is no longer the one that was opened."""

    def close(self) -> None:
        """End its connections."""


def connect(url: str) -> Transport:
    """Open a URL, which makes a first request."""
    try:
        return _Http(url) if re.match("https?:", url, re.IGNORECASE) else _Store(url)
    except ImportError as error:
        advice = _INSTALL if error.name in ("fsspec", "aiohttp") else _line(error)
        raise McwvError(f"reading {url} needs another package: {advice}") from None


class _Dropped(Exception):
    """A failure that another try may not have."""


def _retried(url: str, attempt: Callable[[], Result]) -> Result:
    for wait in (*RETRY_SECONDS, None):
        try:
            return attempt()
        except TimeoutError:
            raise McwvError(f"cannot read {url}: the server did not answer in time") from None
        except _Dropped as error:
            cause = error
            time.sleep(wait or 0)
    raise McwvError(f"cannot read {url}: {cause}")


def _changed(url: str) -> McwvError:
    return McwvError(f"{url} changed while it was being read")


def _line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


class _Store:
    """A bucket, or any other file system of fsspec."""

    def __init__(self, url: str) -> None:
        from fsspec.core import url_to_fs

        self._url, self.head = url, b""
        self._system, self._path = self._call(lambda: url_to_fs(url))
        self._identity = self._identify()
        self.size: int | None = self._identity[0]

    def get(self, start: int, end: int) -> bytes:
        try:
            data: bytes = self._call(
                lambda: self._system.cat_file(self._path, start=start, end=end)
            )
        except McwvError:
            self.require_unchanged()
            raise
        if len(data) != end - start:
            raise _changed(self._url)
        return data

    def require_unchanged(self) -> None:
        if self._identify() != self._identity:
            raise _changed(self._url)

    def close(self) -> None:
        """fsspec keeps the file system for the next file."""

    def _identify(self) -> tuple[int, str]:
        self._system.invalidate_cache(self._path)
        facts = self._call(lambda: self._system.info(self._path))
        if facts["type"] != "file" or facts["size"] is None:
            raise McwvError(f"cannot read {self._url}: it is not a file of a known size")
        return facts["size"], str(sorted(facts.items(), key=lambda item: item[0]))

    def _call(self, action: Callable[[], Result]) -> Result:
        def attempt() -> Result:
            try:
                return action()
            except (TimeoutError, ImportError):
                raise
            except ConnectionError as error:
                raise _Dropped(_line(error)) from None
            except FileNotFoundError:
                raise McwvError(f"cannot read {self._url}: there is no such file") from None
            except Exception as error:  # each file system has its own kinds
                raise McwvError(f"cannot read {self._url}: {_line(error)}") from None

        return _retried(self._url, attempt)


class _Http:
    """A web server, over fsspec's session. Its own reads do not show a response's status."""

    def __init__(self, url: str) -> None:
        import aiohttp
        from fsspec.asyn import sync
        from fsspec.implementations.http import HTTPFileSystem

        timeout = aiohttp.ClientTimeout(sock_connect=TIMEOUT_SECONDS, sock_read=TIMEOUT_SECONDS)
        self._system = system = HTTPFileSystem(
            skip_instance_cache=True,
            encoded=url.isascii() and " " not in url,  # quoting it again would break a signature
            client_kwargs={"timeout": timeout, "trust_env": True},
        )
        self._url, self._errors = url, aiohttp
        self._run = lambda function, *arguments: sync(system.loop, function, *arguments)
        self._session = self._run(system.set_session)
        self._running: set[asyncio.Future[Any]] = set()
        self._is_closed = False
        self._identity: tuple[object, ...] | None = None
        self._whole: Any = None  # the response of a server without ranges
        self._given = 0  # how much of that has been read
        self.size: int | None = None
        try:
            self.head = self.get(0, _HEAD_BYTES)
        except BaseException:
            self.close()
            raise

    def get(self, start: int, end: int) -> bytes:
        return self._call(self._get, start, end)

    def read_on(self, count: int) -> bytes:
        """The next bytes from a server without ranges."""
        return self._call(self._read_on, count)

    def require_unchanged(self) -> None:
        """Every response has been checked."""

    def close(self) -> None:
        self._run(self._close)

    async def _close(self) -> None:
        """A request that outlived its session would keep its thread waiting for ever."""
        self._is_closed = True
        for request in self._running:
            request.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
        await self._session.close()

    async def _while_open(self, function: Callable[..., Any], *arguments: int) -> Any:
        if self._is_closed:
            raise McwvError(f"cannot read {self._url}: it is closed")
        self._running.add(request := asyncio.ensure_future(function(*arguments)))
        request.add_done_callback(self._running.discard)
        return await request

    def _call(self, function: Callable[..., Any], *arguments: int) -> bytes:
        def attempt() -> bytes:
            try:
                return self._run(self._while_open, function, *arguments)
            except TimeoutError:
                raise
            except ValueError:
                raise McwvError(f"cannot read {self._url}: it is not a valid URL") from None
            except (self._errors.ClientError, OSError) as error:
                is_drop = not isinstance(error, self._errors.ClientConnectorError)
                raise _Dropped("the connection was dropped" if is_drop else _line(error)) from None
            except Exception as error:
                if isinstance(error.__cause__, TimeoutError):  # fsspec wraps it
                    raise TimeoutError from None
                raise

        return _retried(self._url, attempt)

    async def _request(self, start: int, end: int) -> Any:
        options = dict(self._system.kwargs)
        own = {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"}
        options["headers"] = options.get("headers", {}) | own
        response = await self._session.get(self._system.encode_url(self._url), **options)
        try:
            self._check(response)
        except BaseException:
            response.close()
            raise
        return response

    def _check(self, response: Any) -> None:
        status, headers = response.status, response.headers
        if status >= 500 or status == 429:
            raise _Dropped(f"the server answers {status} {response.reason}")
        if status not in (200, 206, 416):
            raise McwvError(
                f"cannot read {self._url}: the server answers {status} {response.reason}"
            )
        total = headers.get("Content-Range", "").rpartition("/")[2] or headers.get("Content-Length")
        identity = status, total, headers.get("ETag"), headers.get("Last-Modified")
        if self._identity is None and status != 200:
            if status == 206 and not str(total).isdigit():
                raise McwvError(f"cannot read {self._url}: the server does not give its size")
            self.size = int(total) if status == 206 else 0
        self._identity = self._identity or identity
        if identity != self._identity:
            raise _changed(self._url)

    async def _get(self, start: int, end: int) -> bytes:
        response = await self._request(start, end)
        if self.size is None:
            self._whole = response
            return b""
        async with response:
            data: bytes = await response.read() if self.size else b""
        if len(data) != min(end, self.size) - start:
            raise _Dropped("the server sent other bytes than were asked for")
        return data

    async def _read_on(self, count: int) -> bytes:
        """After a drop, the file is asked for again, and what was given already is passed over."""
        response, self._whole = self._whole, None
        if response is None:
            response, skipped = await self._request(0, _HEAD_BYTES), 0
            while skipped < self._given:
                if not (data := await response.content.read(self._given - skipped)):
                    raise _changed(self._url)
                skipped += len(data)
        data = await response.content.read(count)
        self._whole, self._given = response, self._given + len(data)
        return bytes(data)
