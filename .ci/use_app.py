"""Start an installed `vaxplan app`, and ask it for its pages, their files, an answer and a figure."""

import json
import re
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

command = [sys.executable, "-m", "vaxplan", "app", "--port", "0", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
    try:
        address = app.stdout.readline().split()[-1].rstrip("/")

        def get(path, body=None):
            with build_opener(ProxyHandler({})).open(address + path, body, timeout=120) as response:
                return response.read().decode()

        assert "korea-hepa" in get("/")
        script, style = sorted(re.findall(r'"(/static/.+?)"', get("/starter?country=Kenya&year=2027")), reverse=True)
        assert "fetch(" in get(script) and ":root" in get(style)
        for task, expected in (("results", "Deaths averted"), ("figure", "<img")):
            job = {"status": "running", "version": -1}
            job |= json.loads(get(f"/p/kenya-2027/jobs/{task}", b'{"forms": [{"plan": "coverage"}]}'))
            while job["status"] == "running":
                job |= json.loads(get(f"/jobs/{job['id']}?seen={job['version']}"))
            assert expected in job.get("html", ""), job
    finally:
        app.terminate()
