"""The web page and the HTML files, in Chromium. Set JAXRNA_SCREENSHOTS to a folder to see them."""

import os
import random
import shutil
from pathlib import Path

import pytest

import jaxrna
from tests.serving import metric, running, until

webdriver = pytest.importorskip("selenium.webdriver")
KEYS = webdriver.Keys
NAME = "<img/src=x/onerror=document.title='run'></script>"
FLAGS = """headless disable-gpu disable-quic no-first-run disable-background-networking
    disable-component-update disable-sync no-proxy-server"""


class Page:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def open(self, address, width=1200):
        size = {"width": width, "height": 844, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.get("about:blank")  # or the same address would be a reload
        self.driver.get(str(address))
        return self

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def one(self, selector):
        return until(lambda: self.all(selector))[0]

    def texts(self, selector):
        return [element.text for element in self.all(selector)]

    def click(self, label):
        self.driver.find_element("xpath", f"//*[self::button or self::b][.='{label}']").click()

    def keys(self, *keys):
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()

    def tab_to(self, label):
        assert any(self.keys(KEYS.TAB) or self.focus() == label for _ in range(40))

    def focus(self):
        return self.driver.switch_to.active_element.text

    def wait(self):
        until(lambda: self.one("#run").is_enabled())
        return self.one("#error").text

    def run(self):
        self.one("#run").click()
        return self.wait()

    def saved(self, label, name):
        self.click(label)
        until(lambda: (self.downloads / name).exists() and (self.downloads / name).stat().st_size)
        text = (self.downloads / name).read_text()
        (self.downloads / name).unlink()
        return text

    def overflow(self, selector):
        element = self.one(selector)
        return element.get_property("scrollWidth") - element.get_property("clientWidth")

    def shoot(self, name):
        if folder := os.environ.get("JAXRNA_SCREENSHOTS"):
            self.driver.save_screenshot(Path(folder) / f"{name}.png")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("the page is tested with chromium and chromedriver, which are not on PATH")
    options, folder = webdriver.ChromeOptions(), tmp_path_factory.mktemp("browser")
    options.binary_location = program
    flags = [*FLAGS.split(), f"user-data-dir={folder / 'profile'}"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield Page(chrome, folder)


@pytest.fixture(scope="module")
def client(browser, examples):
    with running("--db", examples / "targets.dbn", "--library", examples / "trna.cm") as (
        client,
        _,
    ):
        yield client


@pytest.fixture
def page(browser, client):
    yield browser.open(client.base_url)
    assert [x for x in browser.driver.get_log("browser") if x["source"] != "network"] == []


@pytest.fixture(scope="module")
def five_s(examples):
    return jaxrna.read(examples / "queries.fa")[1].sequence


def test_find_relatives(page, five_s):
    assert [box.is_displayed() for box in page.all("textarea, select")].count(True) == 1
    page.shoot("start")
    page.one("#rnas").send_keys(five_s)
    assert page.run() == ""
    assert page.texts("h2") == ["query"]
    found = page.texts(".hit .name button")
    assert found == ["5S_B.subtilis", "5S_H.marismortui"]
    page.click("E-value")
    page.click("E-value")
    assert page.texts(".hit .name button") == found[::-1]
    assert page.one(".bar.target > span").size["width"] > 0.8 * page.one(".bar").size["width"]
    page.click(found[1])
    assert page.one(".frame").rect["y"] - page.one(".hit").rect["y"] < 150
    assert found[1] in page.one("pre").text
    page.shoot("relatives")
    assert found[0] in page.saved("Save hits as TSV", "hits.tsv")
    page.click("Align with its significant hits")
    page.one(".query > div > .alignment")
    page.shoot("family")
    (page.downloads / "a.sto").write_text(page.saved("Save Stockholm", "alignment.sto"))
    assert [record.name for record in jaxrna.read(page.downloads / "a.sto")] == ["query", *found]


def test_compare_shapes(page, examples, tmp_path):
    lines = (examples / "queries.dbn").read_text().splitlines()
    (tmp_path / "mine.dbn").write_text("\n".join([f">{NAME} {NAME}", *lines[1:6]]))
    page.click("Compare shapes")
    page.one("#rnas-file").send_keys(str(tmp_path / "mine.dbn"))
    page.one("#settings summary").click()
    page.one("#mode").send_keys("rooted-ordered")
    assert "keep their order" in page.one("#mode + span").text
    page.shoot("settings")
    assert page.run() == ""
    assert page.texts("h2") == [NAME, "5S_E.coli"]
    assert len(page.all(".hit")) == 16
    page.click("tRNA-Phe_E.coli")
    spot = page.one(".spot")
    assert page.overflow(".frame") == 0
    webdriver.ActionChains(page.driver).move_to_element(
        spot.find_element("tag name", "rect")
    ).perform()
    assert page.one(".readout").text == "G1 of the query is aligned with G1 of the target"
    page.shoot("shapes")
    for _ in range(3):
        page.click("+")
    assert page.overflow(".frame") > 0
    page.click("Fit")
    assert page.overflow(".frame") == 0
    assert page.driver.title == "jaxrna" and not page.all("img")


def test_align(page, five_s):
    page.click("Align")
    page.one("#example").click()
    assert page.run() == ""
    assert "#=GC SS_cons" in page.one("pre").text
    page.shoot("align-family")
    page.one("#rnas").clear()
    page.one("#rnas").send_keys(f">a\n{five_s}\n>b\n{five_s[:40]}{five_s[44:]}")
    assert page.run() == ""
    assert "crossing" in page.one("pre").text
    page.shoot("align")
    assert page.saved("Save SVG", "picture.svg").startswith("<svg")


def test_annotate(page, examples):
    page.click("Annotate")
    page.one("#rnas-file").send_keys(str(examples / "trna-cluster.fa"))
    assert page.run() == ""
    assert page.texts("#results td")[:3] == ["tRNA", "27", "0"]
    assert len(page.all("figure .spot")) == len(page.all(".hit")) == 27
    page.shoot("annotate")
    assert page.saved("Save GFF3", "annotation.gff3").count("\ttRNA\t") == 27


def test_errors(page):
    assert "Paste a sequence" in page.run()
    page.one("#rnas").send_keys(">a\nGGGAAACCC\n(((...)).")
    assert page.run().startswith("query, line 3: '('")
    page.shoot("error")
    assert page.focus() == "Find relatives" and not page.all(".hit")


def test_narrow_and_by_keyboard(page, client, five_s):
    page.open(client.base_url, 390)
    until(lambda: page.driver.switch_to.active_element.tag_name == "textarea")
    page.keys(five_s)
    page.shoot("narrow-start")
    page.one("#rnas").send_keys(KEYS.CONTROL, KEYS.ENTER)
    page.one(".hit")
    page.tab_to("5S_B.subtilis")
    page.keys(KEYS.ENTER)
    page.one(".frame")
    page.shoot("narrow")
    assert page.overflow("html") == page.overflow(".wide") == page.overflow(".frame") == 0
    assert all(cell.size["height"] < 30 for cell in page.all("td.number"))
    page.tab_to("Save text")
    page.keys(KEYS.TAB, KEYS.TAB, "+++", KEYS.ARROW_RIGHT)
    assert page.overflow(".frame") > 0 and "of the query" in page.one(".readout").text


def test_a_long_job_shows_progress_and_is_cancelled(page, client, tmp_path):
    rng = random.Random(0)
    lines = (f">{k}\n{''.join(rng.choices('ACGU', k=500))}\n" for k in range(100))
    (tmp_path / "long.fa").write_text("".join(lines))
    page.click("Compare shapes")
    page.one("#example").click()
    page.one("#among summary").click()
    page.one("#targets-file").send_keys(str(tmp_path / "long.fa"))
    page.one("#run").click()
    until(lambda: "folded" in page.one("#working").text)
    page.shoot("progress")
    page.click("Cancel")
    assert (page.wait(), page.one("#status").text) == ("", "Cancelled.")
    until(lambda: metric(client, "open_requests") == 0)


def test_a_file_has_the_same_view(page, cli, examples, tmp_path):
    targets = (examples / "targets.fa").read_text().replace("5S_B.subtilis", NAME)
    path = tmp_path / "hits.html"
    cli("homologs", examples / "queries.fa", "-", "--format", "html", "-o", path, stdin=targets)
    page.open(path.as_uri())
    assert page.texts("h2") == ["tRNA-Phe_yeast", "5S_E.coli", "riboswitch_adenine"]
    (row,) = (x for x in page.all(".hit .name button") if x.text == NAME)
    row.click()
    assert NAME in page.one("pre").text and not page.all("img")
    page.shoot("file")
    page.click("tRNA-Phe_E.coli")
    assert "aligned   1-76 with 1-76" in page.one("pre").text
    page.click("Align with its significant hits")
    assert "SS_cons" in page.one("pre").text


def test_an_alignment_is_one_query_whose_hits_are_saved_and_outlast_a_reload(page, examples):
    pasted = (examples / "trna.sto").read_text()
    page.driver.execute_script("arguments[0].value = arguments[1]", page.one("#rnas"), pasted)
    assert page.run() == ""
    shown = page.texts("h2"), page.texts(".hit .name button")
    assert len(shown[0]) == 1 and len(shown[1]) >= 2
    page.driver.refresh()
    assert (page.texts("h2"), page.texts(".hit .name button")) == shown
    assert page.one("#rnas").get_property("value") == pasted
    version, *features = page.saved("Save hits as GFF3", "hits.gff3").splitlines()
    assert version == "##gff-version 3" and [x.split("\t")[0] for x in features] == shown[1]
    (page.downloads / "a.sto").write_text(page.saved("Save hits as Stockholm", "hits.sto"))
    assert [x.name.split("/")[0] for x in jaxrna.read(page.downloads / "a.sto")[1:]] == shown[1]
    page.click(shown[1][0])
    page.one(".frame")
    page.shoot("reloaded")
