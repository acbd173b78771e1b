import coppice
import pytest


@pytest.fixture
def db(tmp_path):
    with coppice.open(tmp_path / "db") as store:
        yield store


@pytest.fixture
def trees(db):
    db.update({"oak": "acorn", "hazel": "nut", "ash": "key", "haw": "berry", "hazelnut": "",
               "beech": "nut mast", "Éire": "Ireland"})
    return db
