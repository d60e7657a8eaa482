import pytest


@pytest.fixture(scope="module")
def browser(require):
    from host.tests.view_rig import chromium, find_chromium

    require(find_chromium(), "there is no chromium on the PATH")
    with chromium() as launched:
        yield launched
