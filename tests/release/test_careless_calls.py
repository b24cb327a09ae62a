"""Each public name, given wrong types, shapes, NaN and nothing, works or says what is wrong."""

import inspect

import pytest
import reference
from careless import careless_calls, takes_arguments

import myocross as mx

PUBLIC = {name: it for name, it in reference.public_objects().items() if takes_arguments(it)}


@pytest.fixture(autouse=True)
def _keep_threads():
    threads = mx.get_threads()
    yield
    mx.set_threads(threads)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_careless_call_works_or_is_refused_by_name(name, shared, tmp_path, monkeypatch):
    if "lower-limb" in inspect.getdoc(PUBLIC[name]):
        shared("data/lower-limb.zip")
    monkeypatch.chdir(tmp_path)
    calls = careless_calls(PUBLIC[name])
    assert calls
    assert [call for call in calls if call[-1]] == []


def test_a_raw_error_and_a_vague_one_are_noticed():
    def thin(x, gain):
        """
        >>> mx.thin(1, 2)
        """
        if not isinstance(x, int):
            raise mx.InputError("that is wrong")
        return x * -gain

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(vars(mx), "thin", thin)
        faults = {name: fault for name, what, fault in careless_calls(thin) if what == "an object"}
    assert faults["x"] == "unnamed: that is wrong"
    assert faults["gain"].startswith("TypeError")
