"""Opening, moving and closing the page as the settings say. Importing this does not load the page."""

import asyncio
import importlib
import socket
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any

from daq.config.settings import Settings
from daq.errors import InputError
from daq.store.outbox import Outbox

if TYPE_CHECKING:
    from daq.web.page import Page


class PageHost:
    """Runs the station's page while the settings ask for one. The arguments are those of `Page`."""

    def __init__(self, settings: Settings, outbox: Outbox, status: Callable[[], dict[str, Any]]) -> None:
        self._settings = settings
        self._outbox = outbox
        self._status = status
        self._page: Page | None = None

    async def open(self, settings: Settings, listening: socket.socket | None = None) -> None:
        """Opens the page where `settings` say, or moves it there. It does nothing if they have no page.

        If it raises `InputError`, the page stays as it was.
        """
        if not settings.web:
            return
        # Only now: a station with no page does without the 10 MB of its imports.
        module = await asyncio.to_thread(importlib.import_module, "daq.web.page")
        page = self._page or module.Page(self._settings, self._outbox, self._status)
        await page.listen(settings, listening)
        self._page = page

    async def close(self) -> None:
        page, self._page = self._page, None
        if page:
            await page.close()

    @asynccontextmanager
    async def moving(self, new: Settings) -> AsyncIterator[None]:
        """Moves the page to where `new` wants it, and back again if the block raises `InputError`.

        If `new` has no page, it is closed after the block. Call `configure` afterwards.
        """
        await self.open(new)
        try:
            yield
        except InputError:
            with suppress(InputError):  # if its old port has gone meanwhile, the page stays at the new one
                await (self.open(self._settings) if self._settings.web else self.close())
            raise
        if not new.web:
            await self.close()

    def configure(self, settings: Settings, kept: Collection[str]) -> None:
        """Puts new settings in force. `kept` names the quantities that they leave unchanged."""
        self._settings = settings
        if self._page:
            self._page.configure(settings, kept)
