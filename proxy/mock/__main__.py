from proxy.mock.command import mock

mock()
