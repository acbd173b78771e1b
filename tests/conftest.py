import os

import pytest


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """Under CI, a skip fails unless its reason starts with "this machine"."""
    report = (yield).get_result()
    if report.skipped and "CI" in os.environ and "Skipped: this machine" not in report.longrepr[2]:
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}, though this machine could have run it"
