"""Sphinx extension: fold the code of a solution into its drop-down, and name the folded opening cells.

A directive cannot hold a code cell, and one that spans cells shows as an empty box in JupyterLab.
So a notebook has a drop-down of class ``solution`` and then ordinary code cells tagged ``solution``.
"""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

logger = logging.getLogger(__name__)


def fold_solutions(app: Sphinx, doctree: nodes.document) -> None:
    """Move each tagged cell into the drop-down just before it."""
    for cell in list(doctree.findall(nodes.container)):
        if "tag_solution" not in cell["classes"]:
            continue
        before = cell.previous_sibling()
        if isinstance(before, nodes.admonition) and "solution" in before["classes"]:
            cell.parent.remove(cell)
            before.append(cell)
        else:
            logger.warning(
                "a cell tagged 'solution' must follow a drop-down of that class",
                location=cell,
            )


def name_opening_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Say what the first two folded cells hold, where others just say "code"."""
    cells = [
        cell
        for cell in doctree.findall(nodes.container)
        if cell.get("nb_element") == "cell_code"
    ]
    if cells and "tag_parameters" in cells[0]["classes"]:
        for cell, name in zip(cells, ("parameters", "imports"), strict=False):
            cell["prompt_show"], cell["prompt_hide"] = (
                f"Show the {name}",
                f"Hide the {name}",
            )


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", fold_solutions)
    app.connect("doctree-read", name_opening_cells)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
