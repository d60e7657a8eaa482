import pytest

from device.firmware.tests.native_logger import NativeLogger


@pytest.fixture
def logger(tmp_path):
    """A configured logger. Afterwards it must never have misused its flash chip."""
    made = NativeLogger(tmp_path)
    made.set_up()
    yield made
    assert made.flash.misuses == 0
