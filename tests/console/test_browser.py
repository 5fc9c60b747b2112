"""The console in Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.callers import FLEET
from tests.daemons import Daemon
from tests.servers import program

FASTER_TIMERS = "const wait = setTimeout; window.setTimeout = (call, ms) => wait(call, ms / 10);"

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A browser page. A script error or a breach of the content security policy fails the test."""
    with browser.new_context() as context:
        page, errors = context.new_page(), []
        page.add_init_script(FASTER_TIMERS)
        page.on("pageerror", errors.append)
        page.on(
            "console",
            lambda message: "Content Security Policy" in message.text and errors.append(message.text),
        )
        yield page
    assert not errors


@pytest.fixture
def daemon(browser, tmp_path, mosquitto):
    with Daemon(tmp_path, mosquitto, fleet=FLEET) as running:
        yield running.start()


def test_a_fault_goes_from_mqtt_to_the_page_and_its_review_back_to_a_subscriber(daemon, page):
    page.goto(daemon.url)
    expect(page.get_by_text("No asset has been heard of yet")).to_be_visible()
    daemon.publish("EC-MAA/fault", {"code": "72-50-11", "item": "engine-2", "text": "chip detector"})
    expect(page).to_have_title("1 grounded · Fleet · hangard")

    page.get_by_role("link", name="Ground for 72-50-11").press("Enter")
    expect(page.get_by_text("Do not operate")).to_be_visible()
    expect(page.get_by_role("img", name="Fault reports")).to_have_js_property("naturalWidth", 1600)
    page.get_by_role("radio", name="Close").check()
    page.get_by_label("Your name").fill("Ana")
    page.get_by_role("button", name="Record review").click()
    expect(page.get_by_label("Note")).to_be_focused()
    expect(page.get_by_text("ending a critical decision needs a note")).to_be_visible()
    page.keyboard.type("Borescope clear")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#state")).to_have_text("Closed")
    page.reload()

    daemon.until(lambda: daemon.state("EC-MAA").get("status") == "serviceable")
    opened, closed = daemon.decisions
    assert (opened["state"], closed["state"], closed["id"]) == ("open", "closed", opened["id"])
    steps = [(step["event"], step.get("by"), step.get("note")) for step in closed["history"]]
    assert steps == [("open", None, None), ("close", "Ana", "Borescope clear")]


def test_a_refresh_keeps_a_half_filled_form_and_the_focus_on_a_row_that_moves(daemon, page):
    daemon.publish("EC-MAA/fault", [{"code": "36-11"}] * 3)
    daemon.until(lambda: daemon.decisions)
    page.goto(f"{daemon.url}/asset?name=EC-MAA&enter=fault")
    page.get_by_label("What was seen").fill("Smell of")
    link = page.get_by_role("link", name="Troubleshoot 36-11")
    link.focus()
    daemon.publish("EC-MAA/fault", {"code": "72-01"})
    expect(page.get_by_role("heading", level=1)).to_contain_text("Grounded")
    expect(link).to_be_focused()
    expect(page.get_by_label("What was seen")).to_have_value("Smell of")


def test_the_page_says_when_the_broker_or_the_daemon_is_lost_and_when_they_are_back(daemon, page, mosquitto):
    page.goto(daemon.url)
    mosquitto.stop()
    expect(page.get_by_text("The daemon has lost its broker")).to_be_visible()
    daemon.stop()
    expect(page.get_by_text("The console has lost the daemon")).to_be_visible()
    mosquitto.start()
    daemon.launch()
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_picture_that_fails_leaves_the_rest_of_the_page(daemon, page):
    daemon.publish("EC-MAA/fault", {"code": "72-01"})
    (decision,) = daemon.until(lambda: daemon.decisions)
    page.route("**/pictures/*", lambda route: route.fulfill(status=500))
    page.goto(f"{daemon.url}/decisions/{decision['id']}")
    expect(page.get_by_text("This picture could not be drawn")).to_be_visible()
    expect(page.get_by_role("button", name="Record review")).to_be_visible()
