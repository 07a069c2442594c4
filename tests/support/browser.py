"""A real browser on the dashboard of a running service."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from support.judges import need
from support.proxy import PUBLIC_HOST, ProxiedService

expect.set_options(timeout=120_000)


@contextmanager
def logged_in(service, user):
    """Yield a page that is logged in through Airflow's own form, and check that it requests no other address."""
    need("chromium")
    address = service.proxy.public_url if isinstance(service, ProxiedService) else service.url
    options = ["--no-proxy-server", f"--host-resolver-rules=MAP {PUBLIC_HOST} 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=options)
        page = browser.new_page(
            base_url=f"{address}/aipflow/",
            viewport={"width": 1280, "height": 800},
            ignore_https_errors=True,  # the proxy's certificate is self-signed
        )
        page.set_default_timeout(120_000)
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        page.goto("")
        page.locator("[name=username]").fill(user)
        page.locator("[name=password]").fill(service.password(user))
        page.keyboard.press("Enter")
        page.wait_for_url("**/aipflow/")
        yield page
        assert [url for url in requested if url.startswith("http") and not url.startswith(f"{address}/")] == []


def photograph(page, name):
    """Check that the page fits the window. If AIPFLOW_SCREENSHOTS names a folder, save screenshots there."""
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    target = os.environ.get("AIPFLOW_SCREENSHOTS")
    if not target:
        return
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        page.screenshot(path=Path(target, f"{name}-{scheme}.png"), full_page=True)
