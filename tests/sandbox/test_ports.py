"""A test's server can take minutes to start, while other tests open ports of their own."""

import socket

import pytest

from tests.examples.commands import serving
from tests.support.ports import reserve_port


def test_a_reserved_port_can_be_served_and_is_not_reserved_again():
    port = reserve_port()
    with pytest.raises(OSError, match="No port is free"):
        reserve_port([port])
    with socket.create_server(("127.0.0.1", port)) as server:
        assert server.getsockname()[1] == port


def test_a_server_that_has_the_port_already_is_not_taken_for_the_one_being_started(tmp_path):
    with socket.create_server(("127.0.0.1", port := reserve_port())):
        starting = serving("sleep 60", tmp_path, port)
        with pytest.raises(AssertionError, match="Another server"), starting:
            pass
