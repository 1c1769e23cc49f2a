"""Chromium, and the console as its user sees it: by role, label and words."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 20_000
NAMES = ("chromium", "chromium-browser", "google-chrome")


def token(name):
    return f"secret-of-{name}"


@contextmanager
def open_chromium():
    """Playwright keeps an asyncio loop running meanwhile, so no trio test may run inside this."""
    found = next(filter(None, map(shutil.which, NAMES)), None)
    if found is None:
        pytest.skip("no Chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found)
        yield browser
        browser.close()


class Console:
    """One tab. `complaints` has its errors and warnings, and `urls` all that it asked for."""

    def __init__(self, browser, url, token):
        self.page = browser.new_page(viewport={"width": 1360, "height": 900})
        self.page.set_default_timeout(PATIENCE_MS)
        self.complaints = []
        self.urls = []
        self.page.on("console", self._note_message)
        self.page.on("pageerror", lambda error: self.complaints.append(error.stack))
        self.page.on("request", lambda request: self.urls.append(request.url.partition("#")[0]))
        self.dialog = self.page.get_by_role("dialog")
        self.link = self.page.locator("header").get_by_role("status")
        self.page.goto(f"{url}/#token={token}")

    def _note_message(self, message):
        if message.type in ("error", "warning"):
            self.complaints.append(message.text)

    def excuse(self, *causes):
        """Chromium itself logs each request that fails, even one that the page deals with."""
        self.complaints = [
            text
            for text in self.complaints
            if not (text.startswith("Failed to load resource") and any(c in text for c in causes))
        ]

    def go(self, *links):
        for name in links:
            self.page.get_by_role("navigation").get_by_text(name, exact=True).click()
        return self

    def panel(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def rows(self, title):
        return self.panel(title).locator("tbody tr")

    def setting(self, name):
        return self.page.locator(f'[data-setting="{name}"]')

    def press(self, words):
        self.page.get_by_role("button", name=words, exact=True).click()

    def fill(self, within, **by_name):
        for name, text in by_name.items():
            within.locator(f'input[name="{name}"]').fill(text)

    def review(self):
        self.press("Review changes…")

    def save(self):
        self.press("Save")
        expect(self.dialog).to_have_count(0)


# The test is the stream, and each answer is the server's first, given again after a set delay.
_FAKE_FETCH = """
const real = fetch, answers = new Map(), streams = [];
window.fake = { asked: [], delay: 0, waiting: 0, linked: () => streams.length > 0 };
fake.say = (topics) =>
  streams.at(-1).enqueue(`data: ${JSON.stringify({ topics, quiet: fake.quiet })}\\n\\n`);
window.fetch = async (url, options) => {
  if (url === "v1/stream") {
    const lines = new ReadableStream({ start: (stream) => streams.push(stream) });
    return { ok: true, body: { pipeThrough: () => lines } };
  }
  fake.asked.push(`/${url}`);
  if (!answers.has(url)) {
    fake.waiting++;
    const answer = await real(url, options);
    answers.set(url, [answer.headers, await answer.json()]);
    fake.waiting--;
  }
  if (fake.delay) await new Promise((resolve) => setTimeout(resolve, fake.delay));
  const [headers, data] = answers.get(url);
  return { ok: true, headers, json: async () => data };
};
"""
_PLAY = """(script) => {
  fake.asked = [];
  for (const [at, topics, delay] of script) {
    setTimeout(() => { fake.delay = 1000 * delay; fake.say(topics); }, 1000 * at);
  }
}"""


class ScriptedPage:
    """A real page on a virtual clock, whose stream carries only the test's messages."""

    def __init__(self, browser, url, token, place):
        self.page = browser.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.requests = []  # Chromium's own log
        self.page.on("request", self._log)
        self.page.clock.install(time=0)
        self.page.clock.pause_at(1000)
        self.page.add_init_script(f"sessionStorage.token = {token!r}; {_FAKE_FETCH}")
        self.page.goto(f"{url}/#/{place}")
        self.page.locator("header").wait_for()

    def _log(self, request):
        self.requests.append(request)

    def play(self, script, seconds):
        """Each line is (second, topics, the answers' delay). Returns the URLs that it fetched."""
        while self.page.evaluate("fake.waiting || !fake.linked()"):
            pass
        self.page.evaluate(_PLAY, script)
        self.page.clock.run_for(1000 * seconds)
        return self.page.evaluate("fake.asked")
