"""Run the notebooks and store their outputs: all of them, or those whose paths are given."""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def execute(notebook: nbformat.NotebookNode) -> None:
    """In an empty folder, and with this interpreter whatever kernels are installed. An error in a cell is raised."""
    with tempfile.TemporaryDirectory() as folder:
        local = {} if sys.platform == "win32" else {"transport": "ipc", "ip": f"{folder}/kernel"}  # opens no port
        kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **local)
        # Now and then nbclient sits idle until a cell's time-out before it takes the reply, so that is kept short.
        client = NotebookClient(notebook, kernel, timeout=300, record_timing=False)
        client.execute(cwd=folder, cleanup_kc=True)
    wipe_progress(notebook)


def wipe_progress(notebook: nbformat.NotebookNode) -> None:
    """A line of progress overwrites itself and ends blank, so a reader never sees it. Warnings stay."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [o for o in cell.outputs if not (o.get("name") == "stderr" and "\n" not in o.text)]


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Keep what a reader sees, and make it small. A widget is nothing without its kernel."""
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [
                o for o in cell.outputs if "application/vnd.jupyter.widget-view+json" not in o.get("data", {})
            ]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "image/png" in data:
                    data["image/png"] = _with_palette(data["image/png"])


def _with_palette(png: str) -> str:
    smaller = io.BytesIO()
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        print(path.name, flush=True)
        notebook = nbformat.read(path, as_version=4)
        execute(notebook)
        tidy(notebook)
        nbformat.write(notebook, path)
