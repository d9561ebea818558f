def pytest_addoption(parser):
    parser.addoption("--tiny", action="store_true", help="run at a tiny size")
    parser.addoption("--peers", action="store_true", help="include the bench extra's packages")
