"""Write the gallery's page: each notebook's title and picture, and the credit for its data."""

import re
from pathlib import Path

import nbformat

from lidarkit.datasets.catalog import datasets

HERE = Path(__file__).parent


def section(path: Path) -> str:
    cells = nbformat.read(path, 4).cells
    title = cells[0].source.splitlines()[0].lstrip("# ")
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    used = [entry for name, entry in datasets().items() if re.search(rf'"{name}"', code)]
    credits = [f"- {entry['credit']} {entry['licence']}" for entry in used]
    if "lk.simulate." in re.sub(r"stand_in=[^\n]*", "", code):
        credits.append("- Simulated data from `lk.simulate`.")
    if not credits:
        credits.append("- The tables of [the reports](../sources.md).")
    return (
        f"## [{title}](../../notebooks/{path.name})\n\n![{title}]({path.stem}.jpg)\n\n"
        "<details><summary>The notebook's data</summary>\n\n"
        + "\n".join(dict.fromkeys(credits))
        + "\n\n</details>\n"
    )


if __name__ == "__main__":
    head = "<!-- Made by `make docs`; the pictures by `make gallery`. -->\n\n# Gallery\n"
    sections = map(section, sorted(HERE.parents[1].glob("notebooks/*.ipynb")))
    (HERE / "README.md").write_text("\n".join([head, *sections]), encoding="utf-8")
