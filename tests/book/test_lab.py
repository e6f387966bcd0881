"""A notebook in a real JupyterLab."""

from playwright.sync_api import expect

PIXELS = """image => {
    if (!image.complete || !image.naturalWidth) return null;
    const canvas = document.createElement('canvas');
    canvas.getContext('2d').drawImage(image, 0, 0, canvas.width, canvas.height);
    return canvas.toDataURL();
}"""


def test_a_live_slider_redraws_the_figure_and_prose_is_computed(root, run_in_lab):
    tab = run_in_lab(root / "book" / "index.ipynb")
    explorer = tab.locator(".sa-explorer").first
    handle = explorer.locator(".noUi-handle").first
    handle.wait_for()
    assert tab.locator(".sa-explorer input[type=range]").count() == 0  # the static twin is not shown
    tab.wait_for_function(
        "window.jupyterapp.shell.currentWidget.sessionContext.session.kernel.status === 'idle'"
    )

    current = f"({PIXELS})(document.querySelector('.sa-explorer img'))"
    before = tab.wait_for_function(current).json_value()
    handle.press("ArrowRight")
    tab.wait_for_function(f"before => ![null, before].includes({current})", arg=before)
    expect(explorer.get_by_role("alert")).to_have_count(0)

    sentence = tab.locator(".jp-MarkdownCell p", has_text="of the error").first
    expect(sentence).to_contain_text("% of the error", timeout=60_000)
    assert 'f"' not in sentence.inner_text()
