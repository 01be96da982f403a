import pytest


@pytest.fixture(autouse=True)
def _save_no_figures(request):
    """They would take most of the time here, and the tests of the app and the manual draw them."""
    if not request.node.get_closest_marker("draws"):
        request.getfixturevalue("no_figures")
