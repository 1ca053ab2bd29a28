"""Opens reports in Chromium. FRACEPI names the command, and `chromium` is found on the PATH."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
MARKUP = '</td></p><script>document.title = "ran"</script><img src="picture.png"> &amp; <b>x</b>'
MARKED_UP = f"""# {MARKUP}
index i in ["<b>a", "&amp;"]
param a = 0.9, b = 2, unused = 1  # {MARKUP}
order a
S[i] -> I[i] : b*S[i]*I["<b>a"]
I[i] -> : I["&amp;"]
S[i](0) = 1; I[i](0) = 0.01
until 1
"""
FIT = "--data examples/boarding_school.csv --observe I=in_bed --free beta,gamma,a --starts 1"


class Report(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        playwright = cls.enterClassContext(sync_playwright())
        cls.browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))

    def open(self, arguments, model="", width=1100):
        """The page, once it has loaded with no error and no request but its own."""
        path = self.folder / "report.html"
        command = [os.environ["FRACEPI"], "report", *arguments.split(), "-o", path]
        subprocess.run(command, cwd=ROOT, input=model, text=True, check=True, capture_output=True)
        page = self.browser.new_page(viewport={"width": width, "height": 800})
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.message))
        page.goto(path.as_uri(), wait_until="networkidle")
        self.assertEqual((requests, complaints), ([path.as_uri()], []))
        return page

    def test_reports_load_and_fit_a_narrow_screen(self):
        for arguments in ["sis", "age_seir --until 20", f"examples/school.fde {FIT}"]:
            with self.subTest(arguments):
                page = self.open(arguments, width=360)
                self.assertEqual(page.locator("section").count(), 9)
                self.assertGreater(page.locator("#equations math").first.bounding_box()["width"], 0)
                self.assertGreaterEqual(page.locator("#solutions svg").count(), 2)
                self.assertLessEqual(page.evaluate("document.documentElement.scrollWidth"), 360)

    def test_markup_in_a_model_stays_text(self):
        page = self.open("-", MARKED_UP)
        self.assertEqual(page.title(), "Model")
        self.assertEqual(page.locator("script, img, b").count(), 0)
        for place in ["h1 + p", "#parameters"]:
            self.assertIn(MARKUP, page.inner_text(place))
        self.assertIn("<script>", page.inner_text("#checks"))
        self.assertIn("<b>a", page.text_content("#equations"))


if __name__ == "__main__":
    unittest.main()
